"""The Python API, a module per topic. `tradeday` re-exports the names in each `__all__`."""
