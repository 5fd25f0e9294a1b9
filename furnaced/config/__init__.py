"""The site file: its models, its checks and its loader. Internal."""

__all__: list[str] = []
