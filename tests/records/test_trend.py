import numpy as np
import pytest

from furnaced.metrology.units import Unit
from furnaced.records.trend import read_trend


async def test_folded_history_keeps_an_excursion_and_shows_an_outage_as_a_hole(live):
    changes = {"gateway.scan": "5s", "devices.rack.stale_after": "15s"}
    await live.start(changes)
    await live.run(3600)
    live.forced[0] = 900
    await live.run(5)
    live.forced.clear()
    await live.run(3600)
    await live.lose_power(7200)
    await live.start(changes | {"sensors.new": {"device": "rack", "address": 9, "signal": "C"}})
    await live.run(1800)
    await live.records()
    now = live.clock.utc()
    with live.store() as store:
        day, hour = (read_trend(store, ["control", "new"], Unit.C, now - span, now, 900) for span in (86400, 3600))
        assert store.one("SELECT count(*) FROM folds") >= 14
        assert np.isnan(read_trend(store, ["control"], Unit.F, now - 3600, now, 900).mean).all()
    assert (np.nanmax(day.high[:, 0]), np.nanmin(day.low[:, 0]), np.nanmax(day.mean[:, 0]) < 35) == (90, 25, True)
    assert np.isnan(day.mean[:, 0]).sum() == 1
    assert (np.isnan(day.mean[0, 1]), day.mean[-1, 1]) == (True, 0)
    assert (day.utc[-1], len(hour.utc)) == (pytest.approx(now, abs=120), pytest.approx(180, abs=3))
