"""Nelder and Mead's search, as a generator so that its work can be spread over scans."""

from collections.abc import Callable, Generator

import numpy as np

from furnaced.metrology.arrays import Floats


def minimise(
    cost: Callable[[Floats], float], start: Floats, steps: Floats, rounds: int
) -> Generator[None, None, Floats]:
    """Yields after each evaluation of `cost`, and returns the best point."""

    def evaluated(point: Floats) -> Generator[None, None, tuple[float, Floats]]:
        yield
        return cost(point), point

    corners = []
    for point in (start, *(start + np.diag(steps))):
        corners.append((yield from evaluated(point)))
    for _ in range(rounds):
        corners.sort(key=lambda corner: corner[0])
        best, second_worst, worst = corners[0], corners[-2], corners[-1]
        centre = np.mean([point for _, point in corners[:-1]], axis=0)
        reflected = yield from evaluated(2 * centre - worst[1])
        if reflected[0] < best[0]:
            expanded = yield from evaluated(3 * centre - 2 * worst[1])
            corners[-1] = expanded if expanded[0] < reflected[0] else reflected
        elif reflected[0] < second_worst[0]:
            corners[-1] = reflected
        elif (contracted := (yield from evaluated((centre + worst[1]) / 2)))[0] < worst[0]:
            corners[-1] = contracted
        else:
            for i in range(1, len(corners)):
                corners[i] = yield from evaluated((best[1] + corners[i][1]) / 2)
    return min(corners, key=lambda corner: corner[0])[1]
