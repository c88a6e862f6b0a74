"""What stored energy is worth when prices are uncertain."""
