"""First specs, written from a biologist's own table of counts."""
