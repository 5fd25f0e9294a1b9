"""`furnaced fleet` on one mosquitto that holds 500 gateways' retained topics, each a copy of a real daemon's."""

import asyncio
import json
import time

import aiomqtt

from benchmarks.stand import report, site, stand
from furnaced.sim.loopback import HOST
from tests.support.processes import furnaced

GATEWAYS, FURNACES = 500, 4


async def publish(port, payloads):
    async with aiomqtt.Client(HOST, port) as client:
        for gateway in range(GATEWAYS):
            for topic, payload in payloads.items():
                await client.publish(f"furnaced/line-{gateway}/{topic}", payload, retain=True)
        await client.publish("furnaced/gw/status", "online", qos=1, retain=True)


def main():
    with stand() as rig:
        daemon = rig.daemon(site())
        real = {topic: json.dumps(rig.latest(f"f0/{topic}")) for topic in ("state", "budget", "tus", "sat", "standing")}
        daemon.terminate()
        daemon.wait()
        payloads = {f"f{i}/{topic}": payload for i in range(FURNACES) for topic, payload in real.items()}
        asyncio.run(publish(rig.broker.port, payloads | {"status": "online"}))
        started = time.monotonic()
        rows = json.loads(furnaced("fleet", "--broker", f"{HOST}:{rig.broker.port}", "--json").stdout)["furnaces"]
        found = sum(row["mode"] is not None and row["gateway"] != "gw" for row in rows)
        figures = f"{found:,} furnaces in {time.monotonic() - started:.1f} s"
        report("`fleet` with 500 gateways of four furnaces", figures, "all shown", found == GATEWAYS * FURNACES)


if __name__ == "__main__":
    main()
