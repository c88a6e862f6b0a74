"""The scenario schema. Every table refuses keys that it does not know."""
