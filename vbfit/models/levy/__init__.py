"""Growth that never reverses, driven by a subordinator (Russo et al. 2009)."""
