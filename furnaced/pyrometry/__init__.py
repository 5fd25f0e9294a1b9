"""The standards' limits and the tests that apply them. Pure: frames in, verdicts out. Internal."""

__all__: list[str] = []
