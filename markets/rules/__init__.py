"""A market's rules as data: its layers, its products, and what a bid may hold."""

from markets.rules.bidding import Rules

__all__ = ["Rules"]
