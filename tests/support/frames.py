import numpy as np

from furnaced.metrology.frame import Frame, Quality


def frame(time, values, quality=None, held=()):
    """None is an open sensor. `quality` is {index: Quality}, and `held` lists those that are not fresh."""
    value = np.array([np.nan if v is None else v for v in values], dtype=float)
    codes = np.where(np.isnan(value), Quality.OPEN, Quality.GOOD).astype(np.uint8)
    for index, code in (quality or {}).items():
        codes[index] = code
    fresh = np.array([i not in held for i in range(len(value))])
    return Frame(0, float(time), 1.8e9 + time, value.copy(), value, np.full(len(value), np.nan), codes, fresh)
