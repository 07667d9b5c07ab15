"""A stretch of a file's rows, as every format's reader hands it over."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mobiambulance.arrays import Ints

HEADER_SEARCH_ROWS = 50


@dataclass(frozen=True)
class Raw:
    """The wanted columns' cells, unparsed.

    ``names`` are the file's own column names, and ``positions`` says which was taken for what.
    ``malformed`` holds the text of each row that could not be split into cells.
    """

    cells: dict[str, Any]
    names: Sequence[str]
    positions: Mapping[str, int]
    rows: Ints
    malformed: pa.Array | None = None
    crs: Any = None


def headerless_names(header: Sequence[str], width: int) -> list[str]:
    return [*header, *(f"column {number + 1}" for number in range(len(header), width))]


def raw_from_rows(
    rows: Iterable[tuple[int, Sequence[str | None] | str]],
    names: Sequence[str],
    positions: Mapping[str, int],
) -> Raw:
    """Gather numbered rows. Missing cells at the end are empty; cells too many are malformed."""
    numbers: list[int] = []
    malformed: list[str | None] = []
    cells: dict[str, list[str | None]] = {name: [] for name in positions}
    for number, row in rows:
        text = row if isinstance(row, str) else None
        if text is None and any(cell and cell.strip() for cell in row[len(names) :]):
            text = ",".join(cell or "" for cell in row)
        numbers.append(number)
        malformed.append(text)
        for name, position in positions.items():
            cells[name].append(row[position] if text is None and position < len(row) else None)
    return Raw(
        {name: _texts(column) for name, column in cells.items()},
        names,
        positions,
        np.array(numbers, dtype=np.int64),
        _texts(malformed),
    )


def _texts(cells: list[str | None]) -> pa.Array:
    try:
        return pa.array(cells, pa.string())
    except UnicodeEncodeError:  # JSON can spell half of a surrogate pair
        return pa.array([c and c.encode(errors="replace").decode() for c in cells], pa.string())
