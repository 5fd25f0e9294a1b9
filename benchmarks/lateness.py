"""How late each scan's request reaches the device: idle, and with a report, 20 browsers and a frozen broker.

The daemon, its reports and the device share one core. The browsers have another, as they would have other machines.
"""

import json
import os
import signal
import threading
import time
import urllib.request
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.stand import CORES, WARM_UP_S, report, site, stand
from furnaced.daemon.shell import send_command
from furnaced.sim.loopback import HOST, free_port
from tests.support.processes import eventually, program

SECONDS, BROWSERS, PERIOD = 40, 20, 0.1


def percentile_99_ms(rig):
    start = time.monotonic()
    time.sleep(SECONDS)
    times = np.array([time for time in map(float, rig.rack.log.read_text().split()) if time >= start])
    # Against the grid that the earliest of them lie on. A missed scan would make all after it a period late.
    late = times - PERIOD * np.arange(len(times))
    return 1000 * np.percentile(late - late.min(), 99)


def main():
    os.sched_setaffinity(0, {CORES[-1]})
    with stand() as rig, sync_playwright() as playwright:
        data = site()
        data["furnaces"]["f0"]["survey"] |= {"hold": "20s", "trend_window": "5s"}
        rig.daemon(data, web={"listen": (address := f"{HOST}:{free_port()}")})
        send_command(Path(data["gateway"]["data_dir"]), "f0", b'{"id": 2, "action": "tus", "value": 495}')
        time.sleep(WARM_UP_S)
        idle = percentile_99_ms(rig)

        def fetch(path):
            return urllib.request.urlopen(f"http://{address}/api/{path}").read()

        seq = eventually(lambda: json.loads(fetch("records?furnace=f0"))["records"])[0]["seq"]
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        pages = [browser.new_page() for _ in range(BROWSERS)]
        for page in pages:
            page.goto(f"http://{address}/#/f0")
            page.locator(".reading").wait_for()
        done, reports = threading.Event(), []

        def render():
            while not done.is_set():
                reports.append(len(fetch(f"reports/{seq}.pdf")))

        (rendering := threading.Thread(target=render)).start()
        rig.broker.process.send_signal(signal.SIGSTOP)
        loaded = percentile_99_ms(rig)
        done.set()
        rendering.join()
        assert reports
        assert all(page.locator("#stale").is_hidden() for page in pages)
        browser.close()
    os.sched_setaffinity(0, CORES)
    work = "Scan lateness, 99th percentile, with reports, 20 browsers and a frozen broker"
    report(work, f"{loaded:.1f} ms, and {idle:.1f} ms idle", "twice idle, or 10 ms", loaded <= max(2 * idle, 10))


if __name__ == "__main__":
    main()
