"""From TOML files to a `Spec`."""
