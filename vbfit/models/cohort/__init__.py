"""Cohort growth in a changing environment (Croll)."""
