"""A price-making fleet of batteries."""
