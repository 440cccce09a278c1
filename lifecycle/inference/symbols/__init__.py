"""Numbers and arrays that record the arithmetic done on them."""
