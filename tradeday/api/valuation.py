"""Public names: valuation."""

__all__: list[str] = []
