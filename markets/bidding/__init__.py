"""Bids, their checks, and the contract between the clock and a clearing house."""
