"""Wires the cores to devices, the clock and the broker. Internal."""

__all__: list[str] = []
