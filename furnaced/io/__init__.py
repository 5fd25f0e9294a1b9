"""Field devices. Internal."""

__all__: list[str] = []
