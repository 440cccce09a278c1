"""Recorded arithmetic as machine code: a few small kernels, each in a loop over a table."""
