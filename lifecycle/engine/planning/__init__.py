"""From a spec's name to a `Plan`: loaded, built, checked and ready to run."""
