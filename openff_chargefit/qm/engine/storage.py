"""Large single-precision arrays, in memory as far as the budget goes and on disk past it."""

import mmap
import os
import shutil
import tempfile
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from openff_chargefit.errors import ChargeFitError, LimitError

Single = NDArray[np.float32]

_ROWS = 4096
"""Few enough to sum in single precision, and enough that threads do not queue for Python."""


class Storage:
    def __init__(self, budget: float) -> None:
        self.left = budget
        """Bytes."""

    def allocate(self, rows: int, widths: Sequence[int]) -> list[Single]:
        """The first blocks are the last to go to disk."""
        sizes = 4 * rows * np.array(widths, dtype=np.int64)
        in_memory = np.cumsum(sizes) <= self.left
        self.left -= sizes[in_memory].sum()
        spill = int(sizes[~in_memory].sum())
        if spill and spill > 0.9 * shutil.disk_usage(tempfile.gettempdir()).free:
            raise _no_room(spill)
        try:
            return [
                np.empty((rows, width), np.float32) if fits else _on_disk(rows, width)
                for width, fits in zip(widths, in_memory, strict=True)
            ]
        except OSError:
            raise _no_room(spill) from None


def release(block: Single) -> None:
    """Hand a block on disk back to the system's file cache, so that it does not count as our memory."""
    if isinstance(block.base, mmap.mmap):
        block.base.madvise(mmap.MADV_DONTNEED)


def times_rows(block: Single, weights: NDArray[Any]) -> NDArray[Any]:
    """`weights @ block`, in the precision of the weights."""
    total = np.zeros(block.shape[1])
    for rows in _stretches(block):
        total += weights[rows] @ block[rows].astype(weights.dtype, copy=False)
    release(block)
    return total.astype(weights.dtype)


def times_columns(block: Single, weights: NDArray[Any]) -> NDArray[Any]:
    """`block @ weights`, in the precision of the weights."""
    parts = [block[rows].astype(weights.dtype, copy=False) @ weights for rows in _stretches(block)]
    release(block)
    return np.concatenate(parts)


def _stretches(block: Single) -> list[slice]:
    return [slice(start, start + _ROWS) for start in range(0, len(block), _ROWS)]


def _on_disk(rows: int, width: int) -> Single:
    # The file has no name, so it goes with the array, also when the process is killed.
    with tempfile.TemporaryFile() as file:
        # Writing to a mapped file on a disk that has filled up would kill the process.
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, 4 * rows * width)
        else:
            file.truncate(4 * rows * width)
        return np.ndarray((rows, width), np.float32, mmap.mmap(file.fileno(), 0))


def _no_room(size: float) -> ChargeFitError:
    return LimitError(
        f"{size / 1e9:.1f} GB of integrals fit neither in the memory limit nor in {tempfile.gettempdir()}. "
        "Raise `max_memory`, or point TMPDIR at a larger disk."
    )
