"""From a `Spec` and its data, through a `Plan`, to labelled arrays."""
