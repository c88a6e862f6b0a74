"""The papers' one-day battery models, and wear and lifetime value, from plain numbers and with no run."""
