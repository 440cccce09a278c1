"""From a spec's graph and data to a joint density, by running it once on unknowns."""
