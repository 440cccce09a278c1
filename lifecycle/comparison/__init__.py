"""Running specs on the same draws, and setting their results side by side."""
