"""Files to observations: reading, column roles, filters, weights and cell statistics."""
