"""`lifecycle open`: a local page in which to write, run and compare specs."""
