"""A combined heat and power plant."""
