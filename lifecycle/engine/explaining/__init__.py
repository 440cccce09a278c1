"""Saying how a number came about, and what a trial run shows to be doubtful."""
