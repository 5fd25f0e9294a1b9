"""A short slice of `make soak`."""

import pytest

from tests.support.campaign import simulated_run


@pytest.mark.parametrize("seed", range(10))
async def test_no_promise_is_broken(tmp_path, mosquitto, seed):
    tally = await simulated_run(tmp_path, mosquitto, seed)
    assert sum(count for what, count in tally.items() if what.startswith("surveys")) == 1
