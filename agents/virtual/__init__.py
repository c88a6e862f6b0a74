"""Virtual bidders."""
