"""Ordering a graph's work year by year, and doing it for one block of replicates."""
