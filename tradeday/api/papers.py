"""Public names: papers."""

__all__: list[str] = []
