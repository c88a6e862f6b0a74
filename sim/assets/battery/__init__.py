"""A battery."""
