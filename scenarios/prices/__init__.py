"""Price data: reading it, checking its coverage, and inventing it."""
