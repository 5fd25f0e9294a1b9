"""A simulated furnace and the servers round it, for the demo and the tests. Internal."""

__all__: list[str] = []
