"""Refits of resampled data, and their summaries. Names no model."""
