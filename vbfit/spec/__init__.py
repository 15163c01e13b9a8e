"""YAML to validated, frozen objects."""
