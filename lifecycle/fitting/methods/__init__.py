"""The ways of solving one case, and what each finds and advises."""
