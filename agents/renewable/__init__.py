"""Solar and wind plants as bidders."""
