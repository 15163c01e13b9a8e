"""Which column plays which role: names propose, values decide, and the reasons are kept."""
