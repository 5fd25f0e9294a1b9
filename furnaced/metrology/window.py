"""Rolling statistics over the last so many seconds, at a cost that does not depend on how many."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from furnaced.metrology.arrays import Floats
from furnaced.metrology.autocorrelation import MeanUncertainty, mean_uncertainty
from furnaced.metrology.moments import Accumulator, Moments

_BATCHES = 64
# Scans are timed by adding floats, and "ten minutes have passed" must not miss by a nanosecond.
TIME_SLACK = 1e-6


@dataclass(frozen=True, slots=True)
class Summary:
    moments: Moments
    _batches: Floats  # [batch, field, channel], the finished ones

    def mean_uncertainty(self, channel: int) -> MeanUncertainty | None:
        """None until the channel has two samples."""
        n = int(self.moments.n[channel])
        if n < 2:
            return None
        batches = Moments(*self._batches[:, :, channel].T)
        return mean_uncertainty(batches.mean_y[batches.n > 0], float(self.moments.std[channel]), n)


class Window:
    """Samples are kept as up to 64 batches of moments, and leave a batch at a time.

    So the statistics are exact for the samples held, which reach back `length` and at most a batch more.
    """

    def __init__(self, length: float, period: float, channels: int) -> None:
        self.length = length
        self._channels = channels
        self._batch_size = max(1, math.ceil(length / period / _BATCHES - TIME_SLACK))
        self._batches: deque[tuple[float, Floats]] = deque()
        self._open = Accumulator(channels)

    def add(self, time: float, row: Floats) -> bool:
        """Add one reading of each channel, NaN where missing. True when that finished a batch."""
        self._open.add(time, row)
        while self._batches and self._batches[0][0] < time - self.length - TIME_SLACK:
            self._batches.popleft()
        if self._open.count < self._batch_size:
            return False
        self._batches.append((time, np.array(self._open.moments())))
        self._open = Accumulator(self._channels)
        return True

    def summary(self) -> Summary:
        parts = np.array([*(batch for _, batch in self._batches), self._open.moments()])
        return Summary(Moments.merge(parts), parts[:-1])
