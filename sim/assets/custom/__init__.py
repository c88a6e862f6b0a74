"""A user's own kind of asset."""
