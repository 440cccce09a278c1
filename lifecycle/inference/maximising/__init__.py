"""Finding the peaks of a likelihood or a posterior, and how far the data allow from them."""
