"""Analyses that run a model again under changes."""
