"""Populations divided by age, stage or place."""
