"""Irreversible growth by feeding in random bouts (Gurney et al. 2007)."""
