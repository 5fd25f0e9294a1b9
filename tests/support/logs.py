"""Survey logs for tests."""

from datetime import datetime, timedelta

import numpy as np

START = datetime(2026, 3, 17, 23, 10)  # noqa: DTZ001
OFFSETS = np.array([-2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0])


def profile(points, step=60, offsets=OFFSETS):
    """Times in seconds and readings, through (minute, temperature) points."""
    minutes, temperatures = np.transpose(points)
    times = np.arange(0, minutes[-1] * 60 + 1, step)
    return times, (np.interp(times / 60, minutes, temperatures)[:, None] + offsets).round(1)


def soak(minutes=40, setpoint=500, **options):
    """At temperature from minute 30."""
    return profile([(0, 25), (29, setpoint - 20), (30, setpoint), (30 + minutes, setpoint)], **options)


def write_log(folder, times, values, heading="TC{} (°C)", name="log.csv"):
    lines = ["Time," + ",".join(heading.format(i + 1) for i in range(values.shape[1]))]
    for time, row in zip(times, values, strict=True):
        cells = ("" if np.isnan(value) else f"{value:.7g}" for value in row)
        lines.append(f"{START + timedelta(seconds=float(time))},{','.join(cells)}")
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name
