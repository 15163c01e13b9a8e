"""Optimisers, diagnosis, covariance, comparison and profiles, for any model."""
