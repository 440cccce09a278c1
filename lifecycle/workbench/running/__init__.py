"""What a tab's own process does: it runs, compares, explains and writes."""
