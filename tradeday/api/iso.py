"""Public names: iso."""

__all__: list[str] = []
