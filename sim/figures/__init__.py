"""Figures beyond the ledger's. Each module adds its own to a run's summary, from the store alone."""
