"""Stages that draw: yearly noise, changing conditions and whole individuals."""
