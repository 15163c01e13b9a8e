"""Draws from the posterior of any likelihood, and what follows from them."""
