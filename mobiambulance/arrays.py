"""Array types, and the few operations on ragged arrays that several stages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]


def offsets_from_counts(counts: Ints) -> Ints:
    """Return where each group starts in a flat array, followed by the total."""
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def expand_ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Join the ranges ``start .. start + count``; return each item's range number and value."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - offsets_from_counts(counts)[:-1])[owner]


def matching_pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Return every ``(i, j)`` with ``left[i] == right[j]``, ordered by i and then j."""
    order = np.argsort(right, kind="stable")
    ordered = right[order]
    starts = np.searchsorted(ordered, left, side="left")
    owner, position = expand_ranges(starts, np.searchsorted(ordered, left, side="right") - starts)
    return owner, order[position]
