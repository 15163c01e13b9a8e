"""The model families: pure NumPy, with no files and no data frames."""
