"""Tables, result.json, exports, figures and the report."""
