"""Series over time from users' files."""
