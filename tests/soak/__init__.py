"""Seeded random combinations of features, each played for weeks and put through every command. See docs/testing.md."""
