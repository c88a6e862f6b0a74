"""The run store: one SQLite file, written a whole trade day per transaction."""
