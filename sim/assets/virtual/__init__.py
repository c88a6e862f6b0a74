"""A virtual bidder."""
