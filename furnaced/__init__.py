"""Furnace control, measurement uncertainty and pyrometry for a small Linux gateway.

The public Python interface is what `furnaced.metrology.__all__` lists. Every other module is internal.
"""

__all__: list[str] = []
__version__ = "0.1.0"
