"""Arithmetic on the terms of a row."""

from markets.solver import LinearTerms


def scaled(terms: LinearTerms, factor: float) -> LinearTerms:
    return [(factor * coefficient, variables) for coefficient, variables in terms]
