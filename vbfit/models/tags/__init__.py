"""Growth from tagged fish, and from fish that were measured several times."""
