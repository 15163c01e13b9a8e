"""Curves of mean length at age, with the seasonal ones."""
