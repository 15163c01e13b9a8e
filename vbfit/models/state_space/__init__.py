"""Mean size by year and age as a random process, with forecasts."""
