"""How the cost grows with sensors and with the window's length, on one core."""

from benchmarks.stand import report, site, stand

SECONDS = 20


def main():
    with stand() as rig:
        costs, missed = {}, None
        for sensors in (32, 256, 1024):
            process = rig.daemon(site(sensors, sensors // 32))
            costs[sensors] = rig.measure(process, "furnaced/gw/readings", SECONDS).cpu_ms
            missed = rig.latest("health")["missed_scans"]
        report("1,024 sensors and 32 furnaces at 10 Hz", f"{missed} scans missed", "none", missed == 0)
        figures = ", ".join(f"{ms:.1f} ms for {sensors:,}" for sensors, ms in costs.items())
        linear = costs[1024] / 1024 <= costs[256] / 256 <= costs[32] / 32
        report("CPU a scan by sensors, 32 to a furnace", figures, "at most linear", linear)
        short, long = (
            rig.measure(rig.daemon(site(256, 8, window=window)), "furnaced/gw/readings", SECONDS).cpu_ms
            for window in ("10s", "24h")
        )
        report("CPU with a 24 h window, over a 10 s one", f"{long / short:.2f}", "no more", long / short <= 1.1)


if __name__ == "__main__":
    main()
