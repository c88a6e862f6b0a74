"""Solar and wind output: from a user's file, or invented."""
