"""Arrays as compact bytes."""

import zlib

import numpy as np
from numpy.typing import DTypeLike, NDArray


def pack(rows: NDArray[np.generic]) -> bytes:
    """Each column's first bytes, then its second bytes, and so on: readings that are alike then compress well."""
    little = np.ascontiguousarray(rows.T, rows.dtype.newbyteorder("<"))
    return zlib.compress(little.view(np.uint8).reshape(-1, rows.itemsize).T.tobytes())


def unpack(data: bytes, dtype: DTypeLike, columns: int) -> NDArray[np.generic]:
    """Raises ValueError for bytes that `pack` did not make."""
    kind = np.dtype(dtype).newbyteorder("<")
    try:
        planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(kind.itemsize, -1)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    return np.ascontiguousarray(planes.T).view(kind).reshape(columns, -1).T
