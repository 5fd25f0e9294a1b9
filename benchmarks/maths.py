"""A scan's arithmetic for 64 sensors, beside libraries that do one at a time."""

import timeit

import GTC
import numpy as np
import thermocouple_its90

from benchmarks.stand import report
from furnaced.metrology import Term, Thermocouple
from furnaced.metrology.budget import ReadingUncertainty


def compare(work, peer, ours, theirs, target):
    np.testing.assert_allclose(ours(), theirs(), atol=0.06)
    ours_s, theirs_s = (min(timeit.repeat(call, number=20, repeat=15)) / 20 for call in (ours, theirs))
    figures = f"{theirs_s / ours_s:.0f} times as fast as {peer} ({1e6 * ours_s:.0f} µs)"
    report(work, figures, f"{target} times", theirs_s / ours_s >= target)


def main():
    readings, k = np.linspace(100, 1200, 64), Thermocouple("K")
    emfs, peer = k.emf_mv(readings, cold_junction_c=25.0), thermocouple_its90.get("K")
    plain = emfs.tolist()
    compare(
        "64 emf conversions",
        "thermocouple-its90",
        lambda: k.temperature_c(emfs, cold_junction_c=25.0),
        lambda: [peer.temperature(emf, reference=25.0) for emf in plain],
        5,
    )
    fixed = (0.3, 0.4, 0.87, 0.06)
    budgets = ReadingUncertainty([[*(Term(f"u{u}", u) for u in fixed), Term("gain", u_relative=0.001)]] * 64)

    def with_gtc():
        sums = (sum(GTC.ureal(0, u) for u in (*fixed, 0.001 * t)) for t in readings.tolist())
        return [2 * GTC.uncertainty(total) for total in sums]

    compare("64 budgets of five terms", "GTC", lambda: budgets.expanded(readings), with_gtc, 50)


if __name__ == "__main__":
    main()
