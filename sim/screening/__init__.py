"""Ranking every node in a set of price files, before any backtest."""
