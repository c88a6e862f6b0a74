"""Public names: prices."""

__all__: list[str] = []
