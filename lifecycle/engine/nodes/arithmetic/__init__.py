"""The nodes that an expression computes with."""
