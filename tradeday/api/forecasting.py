"""Public names: forecasting."""

__all__: list[str] = []
