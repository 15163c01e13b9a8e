"""Files as people have them, to tables."""
