"""From a plan to a labelled result."""
