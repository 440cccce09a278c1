"""Help in writing a spec, for the command line and the browser: first folders, and the schema."""
