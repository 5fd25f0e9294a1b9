"""The operator's page and the HTTP endpoints. Imported only when the site has a [web] table."""

__all__: list[str] = []
