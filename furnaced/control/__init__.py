"""Decides how much heat each zone gets. Pure: readings and the time come in as arguments. Internal."""

__all__: list[str] = []
