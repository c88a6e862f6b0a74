"""A solar or wind plant."""
