"""From users' tables to labelled arrays."""
