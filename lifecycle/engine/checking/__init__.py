"""Finding, without running it, what is wrong or doubtful in a graph."""
