"""A fit in the formats that stock-assessment models read."""
