"""The verbs, which are also the Python API, and the executor that runs their work."""
