"""Price forecasters."""
