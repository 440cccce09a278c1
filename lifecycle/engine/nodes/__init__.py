"""The kinds of node in a model's graph, and how each computes one year."""
