"""Tables as people have them: from loggers, spreadsheets and certificates. Internal."""

__all__: list[str] = []
