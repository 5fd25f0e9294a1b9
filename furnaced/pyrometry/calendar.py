"""Calendar intervals. A month on is the same day number, or that month's last day."""

import calendar
import re
from datetime import date, timedelta
from typing import NamedTuple

_UNITS = {"day": (0, 1), "week": (0, 7), "month": (1, 0), "year": (12, 0)}


class Interval(NamedTuple):
    months: int = 0
    days: int = 0

    @classmethod
    def parse(cls, text: str) -> "Interval":
        match = re.fullmatch(r"([1-9]\d{0,2}) ?(day|week|month|year)s?", text.strip(), re.ASCII)
        if not match:
            raise ValueError(f'{text[:40]!r} is not an interval; write one such as "2 weeks" or "3 months"')
        months, days = _UNITS[match[2]]
        return cls(months * int(match[1]), days * int(match[1]))

    def after(self, start: date) -> date:
        year, month = divmod(start.year * 12 + start.month - 1 + self.months, 12)
        year = min(year, 9900)
        day = min(start.day, calendar.monthrange(year, month + 1)[1])
        return date(year, month + 1, day) + timedelta(self.days)

    @property
    def nominal_days(self) -> int:
        return round(self.months * 365.25 / 12) + self.days
