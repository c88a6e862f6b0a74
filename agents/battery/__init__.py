"""Battery strategies."""
