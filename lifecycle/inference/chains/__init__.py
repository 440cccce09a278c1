"""Sampling a posterior: its coordinates, the trial that chooses them, and the sampler."""
