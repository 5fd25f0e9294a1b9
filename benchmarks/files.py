"""`furnaced tus` on a long log, and on one ten times as long."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.stand import report
from tests.support.processes import FURNACED

CHANNELS, ROWS = 40, 100_000


def judge(rows):
    """Seconds, and peak MiB."""
    block = [",".join(f"{t:.1f}" for t in row) for row in np.random.default_rng(1).normal(495, 0.2, (1000, CHANNELS))]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        with log.open("w") as file:
            file.write("Time (s)," + ",".join(f"TC{i} (°C)" for i in range(CHANNELS)) + "\n")
            file.writelines(f"{i},{block[i % 1000]}\n" for i in range(rows))
        started = time.monotonic()
        command = [FURNACED, "tus", log, "--setpoint", "495", "--class", "2", "--preheated", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            result = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
        assert (result["verdict"], result["held_s"]) == ("pass", rows - 1)
        return time.monotonic() - started, usage.ru_maxrss / 1024


def main():
    (seconds, mib), (more_seconds, more_mib) = judge(ROWS), judge(10 * ROWS)
    figures = (
        f"{seconds:.1f} s and {mib:.0f} MiB; then {more_seconds / seconds:.1f} and {more_mib / mib:.1f} times those"
    )
    work = "`tus` on 40 channels by 100,000 rows, and by 1,000,000"
    report(work, figures, "at most linear", max(more_seconds / seconds, more_mib / mib) <= 10)


if __name__ == "__main__":
    main()
