"""How far estimates could be wrong, from the objective itself. Names no model."""
