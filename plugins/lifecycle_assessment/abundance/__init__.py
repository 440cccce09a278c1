"""How many there are: counts, censuses, trends and forecasts."""
