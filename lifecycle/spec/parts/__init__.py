"""Specs that are used as stages: what one holds, how they are found, and each use of one."""
