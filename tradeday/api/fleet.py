"""Public names: fleet."""

__all__: list[str] = []
