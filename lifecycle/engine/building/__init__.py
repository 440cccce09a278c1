"""From a spec's values to a graph of nodes with known dimensions."""
