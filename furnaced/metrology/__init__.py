"""Temperature measurement and its uncertainty. The names in `__all__` are public; the submodules are not."""

from furnaced.metrology.thermocouple import Thermocouple

__all__ = ["Thermocouple"]
