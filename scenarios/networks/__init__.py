"""Readers of network data: MATPOWER case files and CSV tables."""
