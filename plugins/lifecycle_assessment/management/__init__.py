"""What to do about it: precautionary zones, harvest rules and their performance."""
