"""Public names: dso."""

__all__: list[str] = []
