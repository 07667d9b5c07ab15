"""Columns of cells as clean text or numbers."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mobiambulance.arrays import Bools, Floats

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SPACES = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff\x00\x1a"
_NO_VALUE = pa.array(["na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "\\n"])


def as_text(cells: Any) -> pa.Array:
    """Return trimmed text, with null for an empty cell. Ids such as "007" are untouched."""
    cells = flat(cells)
    if pa.types.is_floating(cells.type):
        # Ids that a spreadsheet or a data frame has turned into floats.
        whole = pc.all(pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**63)))
        cells = cells.cast(pa.int64(), safe=False) if whole.as_py() else cells
    try:
        text = pc.utf8_trim(cells.cast(pa.string()), _SPACES)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        text = pa.array([_shown(cell) for cell in cells.to_pylist()], pa.string())
    return pc.if_else(pc.equal(text, ""), None, text)


def is_blank(cells: Any) -> Bools:
    """Mark the cells of a number or time column that say there is no value."""
    text = as_text(cells)
    return np.asarray(pc.or_(text.is_null(), pc.is_in(pc.utf8_lower(text), _NO_VALUE)))


def parse_numbers(cells: Any) -> Floats:
    """Return floats, with NaN for a cell that is not a finite number.

    Decimal commas, thousands separators and degrees with a hemisphere (39.9° N) are read.
    """
    cells = flat(cells)
    try:
        numbers = cells.cast(pa.float64(), safe=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        numbers = _parse_written(as_text(cells))
    values = numbers.to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def flat(cells: Any) -> pa.Array:
    """Return one plain Arrow array from a list, a series, chunks or dictionary codes."""
    if not isinstance(cells, pa.Array | pa.ChunkedArray):
        try:
            cells = pa.array(cells, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            cells = pa.array([_shown(cell) for cell in cells], pa.string())
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells


def _shown(cell: Any) -> str | None:
    if cell is None or (isinstance(cell, float) and np.isnan(cell)):
        return None
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def _parse_written(text: pa.Array) -> pa.Array:
    replace = pc.replace_substring_regex
    text = replace(replace(text, "[−–]", "-"), "^'|°", "")
    text = replace(replace(text, r"^([\d.,]+) ?[SW]$", r"-\1"), r"^([\d.,]+) ?[NE]$", r"\1")
    text = replace(text, "(\\d)[ '’\u00a0\u202f](\\d{3})", r"\1\2")
    commas_group = r"^[-+]?\d{1,3}((,\d{3})+\.\d+|(,\d{3}){2,})$"
    if pc.any(pc.match_substring_regex(text, r"^[-+]?[\d,]*\.\d+$")).as_py():
        # Where the column's decimals are points, the comma of 1,234 groups thousands.
        commas_group = r"^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$"
    points_group = r"^[-+]?\d{1,3}(\.\d{3})+,\d+$"
    text = pc.if_else(pc.match_substring_regex(text, commas_group), replace(text, ",", ""), text)
    text = pc.if_else(pc.match_substring_regex(text, points_group), replace(text, r"\.", ""), text)
    text = pc.replace_substring(text, ",", ".")
    valid = pc.match_substring_regex(text, _NUMBER)
    return pc.if_else(valid, replace(text, r"^\+", ""), None).cast(pa.float64())
