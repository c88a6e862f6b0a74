"""Arithmetic on the terms of a row."""

from markets.solver import Terms


def scaled(terms: Terms, factor: float) -> Terms:
    return [(factor * coefficient, variables) for coefficient, variables in terms]
