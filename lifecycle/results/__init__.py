"""What a result means: typed messages, the roles of columns, and the record of a run."""
