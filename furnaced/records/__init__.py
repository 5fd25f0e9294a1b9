"""What the gateway keeps: the store, its hash chains, and reports. Internal."""

__all__: list[str] = []
