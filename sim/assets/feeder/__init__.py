"""A distribution feeder and its operator."""
