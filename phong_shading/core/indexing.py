"""Gathers, scatters and ragged ranges: what stands in for loops over pixels and triangles."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .vectors import Array

# Before 1.25, `np.maximum.at` is some 30 times slower than a plain scatter.
_HAS_FAST_UFUNC_AT = np.lib.NumpyVersion(np.__version__) >= "1.25.0"
_SCATTER_ROUNDS = 4


def gather(table: Array, index: Array) -> Array:
    """`table[..., index]` for a 1-D index, a row at a time: that is fast in every numpy."""
    index = index.astype(np.intp, copy=False)
    if table.ndim == 1:
        return table[index]
    result = np.empty((*table.shape[:-1], len(index)), table.dtype)
    for row in np.ndindex(*table.shape[:-1]):
        result[row] = table[row][index]
    return result


def gather_or_share(table: Array, index: Array) -> Array:
    """Like `gather`, but one column, to be broadcast, when every index is the same."""
    if len(index) and (table.shape[-1] == 1 or index.min() == index.max()):
        return table[..., index[0] : index[0] + 1]
    return gather(table, index)


def starts_of(counts: Array) -> Array:
    """Running totals from 0: counts (2, 3) give (0, 2, 5)."""
    starts = np.zeros(len(counts) + 1, np.intp)
    np.cumsum(counts, out=starts[1:])
    return starts


def expand_ranges(first: Array, counts: Array) -> tuple[Array, Array]:
    """List the members of the ranges [first, first + count): (which range, which value)."""
    starts = starts_of(counts)
    total = int(starts[-1])
    # A running sum over marks, because `np.repeat` keeps the GIL and stalls the other threads.
    owner = np.bincount(starts[1:-1], minlength=total + 1)[:total].cumsum()
    values = (first - starts[:-1])[owner]
    values += np.arange(total)
    return owner, values


def chunks(total: int, size: int) -> Iterator[slice]:
    """Cut range(total) into nearly equal slices of at most `size`."""
    count = -(-total // size)
    for i in range(count):
        yield slice(total * i // count, total * (i + 1) // count)


def weighted_chunks(counts: Array, limit: int) -> Iterator[slice]:
    """Cut `counts` into slices that each add up to about `limit` at most."""
    ends = np.cumsum(counts)
    if not len(ends):
        return
    total = int(ends[-1])
    pieces = max(1, -(-total // limit))
    cuts = np.searchsorted(ends, np.arange(1, pieces) * total // pieces, side="right")
    bounds = np.unique([0, *cuts, len(counts)])
    for start, stop in pairwise(bounds):
        yield slice(int(start), int(stop))


def run_starts(values: Array) -> Array:
    """Where each run of equal neighbours begins."""
    changes = np.ones(len(values), bool)
    changes[1:] = values[1:] != values[:-1]
    return np.flatnonzero(changes)


def compact(index: Array, size: int) -> tuple[Array, Array]:
    """`np.unique(index, return_inverse=True)` for values in range(size), without sorting."""
    if size == 1:
        return np.zeros(min(1, len(index)), np.intp), index
    used = np.zeros(size, bool)
    used[index] = True
    distinct = np.flatnonzero(used)
    if len(distinct) == size:
        return distinct, index
    return distinct, (np.cumsum(used) - 1)[index]


def groups(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct label with the places that hold it."""
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    bounds = [*run_starts(ordered), len(labels)]
    for start, stop in pairwise(bounds):
        yield int(ordered[start]), order[start:stop]


def sum_by(index: Array, values: Array, size: int) -> Array:
    """Add (k, n) values into (k, size) float64 bins."""
    return np.stack([np.bincount(index, row, minlength=size) for row in values]).astype(
        np.float64, copy=False
    )


def keep_greatest(buffer: Array, index: Array, values: Array) -> None:
    """buffer[index] = max(buffer[index], values), where an index may repeat."""
    if _HAS_FAST_UFUNC_AT:
        np.maximum.at(buffer, index, values)
        return
    # The last write to a place wins, so those that beat it try again, in the opposite order.
    buffer[index] = np.maximum(buffer[index], values)
    for attempt in range(_SCATTER_ROUNDS + 1):
        again = np.flatnonzero(values > buffer[index])[::-1]
        if not len(again):
            return
        if attempt == _SCATTER_ROUNDS:
            again = again[np.argsort(values[again])]
        index, values = index[again], values[again]
        buffer[index] = values
