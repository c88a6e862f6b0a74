"""CAISO's OASIS service: its XML replies, and downloading from it."""
