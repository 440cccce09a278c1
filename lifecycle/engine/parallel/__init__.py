"""Sending blocks of replicates to this machine's cores, or to a cluster."""
