"""Reference growth: one number a year for feeding conditions (Bethke 2011)."""
