"""How an objective is minimised, and how to tell that it has been. Names no model."""
