"""The command line, one file for each command. Internal."""

__all__: list[str] = []
