"""Points on the road network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from mobiambulance.arrays import Floats, Ints


class Position(NamedTuple):
    """A point ``offset_m`` metres along a directed segment. A vehicle there faces its end."""

    segment: int
    offset_m: float


@dataclass(frozen=True, slots=True)
class Place:
    """A hospital or a base."""

    name: str
    position: Position


def as_arrays(positions: Sequence[Position]) -> tuple[Ints, Floats]:
    """Return the segments and the offsets of ``positions``."""
    flat = np.fromiter(chain.from_iterable(positions), dtype=np.float64, count=2 * len(positions))
    return flat[::2].astype(np.int64), flat[1::2]
