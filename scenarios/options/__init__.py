"""The options that commands and Python functions share, and the scenario that they stand for."""
