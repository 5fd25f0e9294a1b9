"""Statistics of many channels that can be merged, so that no sample needs to be kept."""

from typing import NamedTuple, Self

import numpy as np

from furnaced.metrology.arrays import Floats


class Moments(NamedTuple):
    """Each field has one entry a channel. Sums are about the means, so hours of 1200 °C lose no digits.

    A channel with no sample has n = 0 and means of 0; the properties give NaN for it.
    """

    n: Floats
    mean_t: Floats
    mean_y: Floats
    s_tt: Floats
    s_ty: Floats
    s_yy: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, times: Floats, rows: Floats) -> Self:
        """From samples: a row for each time, NaN where a reading is missing."""
        known = ~np.isnan(rows)
        zero = np.zeros(rows.shape)
        times = np.broadcast_to(times[:, None], rows.shape)
        return cls.merge(np.stack([known, times, np.where(known, rows, 0.0), zero, zero, zero, rows, rows], 1))

    @classmethod
    def merge(cls, parts: Floats) -> Self:
        """From other moments, stacked as [part, field, channel]."""
        n, t, y, s_tt, s_ty, s_yy, low, high = parts.swapaxes(0, 1)
        total = n.sum(axis=0)
        divisor = np.maximum(total, 1)
        mean_t, mean_y = (n * t).sum(axis=0) / divisor, (n * y).sum(axis=0) / divisor
        dt, dy = t - mean_t, y - mean_y
        return cls(
            total,
            mean_t,
            mean_y,
            (s_tt + n * dt * dt).sum(axis=0),
            (s_ty + n * dt * dy).sum(axis=0),
            (s_yy + n * dy * dy).sum(axis=0),
            np.fmin.reduce(low, axis=0, initial=np.nan),
            np.fmax.reduce(high, axis=0, initial=np.nan),
        )

    @property
    def mean(self) -> Floats:
        return np.where(self.n > 0, self.mean_y, np.nan)

    @property
    def peak_to_peak(self) -> Floats:
        return self.high - self.low

    @property
    def std(self) -> Floats:
        """The sample standard deviation."""
        return np.sqrt(self.s_yy / np.where(self.n > 1, self.n - 1, np.nan))

    @property
    def slope(self) -> Floats:
        """Of the least-squares line, in units a second."""
        return self.s_ty / np.where((self.n > 1) & (self.s_tt > 0), self.s_tt, np.nan)


class Accumulator:
    """Moments of every row added so far, in constant memory. Rows are folded in by the batch, for speed."""

    _BATCH = 128

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._folded: Moments | None = None
        self._times: list[float] = []
        self._rows: list[Floats] = []
        self.count = 0

    def add(self, time: float, row: Floats) -> None:
        self._times.append(time)
        self._rows.append(row)
        self.count += 1
        if len(self._rows) == self._BATCH:
            self._folded, self._times, self._rows = self.moments(), [], []

    def extend(self, times: Floats, rows: Floats) -> None:
        if len(times) < self._BATCH:
            for time, row in zip(times.tolist(), rows, strict=True):
                self.add(time, row)
            return
        self._folded = Moments.merge(np.array([self.moments(), Moments.of(times, rows)]))
        self._times, self._rows, self.count = [], [], self.count + len(times)

    def moments(self) -> Moments:
        """Changes nothing, so that how often a result is looked at cannot alter its last digit."""
        batch = Moments.of(np.array(self._times), np.array(self._rows).reshape(-1, self._channels))
        return batch if self._folded is None else Moments.merge(np.array([self._folded, batch]))
