"""From a result to tables, files and the report."""
