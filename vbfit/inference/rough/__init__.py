"""Estimates and intervals for objectives that have no derivatives."""
