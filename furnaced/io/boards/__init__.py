"""ADC boards. A chip's calls block, and `task` keeps them off the event loop."""

__all__: list[str] = []
