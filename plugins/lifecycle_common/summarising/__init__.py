"""Analyses that describe what a model or its data did."""
