"""Options and printing that the commands share."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import typer

WorkspaceOption = Annotated[
    str, typer.Option("--workspace", "-w", metavar="DIR", help="The workspace folder.")
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON object on stdout, and nothing else.")
]
SeedOption = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
ColumnsOption = Annotated[
    str | None,
    typer.Option(metavar="OURS=THEIRS,...", help="Column names that are not recognised."),
]
DateOrderOption = Annotated[
    str | None, typer.Option(metavar="dmy|mdy", help="How to read dates such as 03/04/2024.")
]
EncodingOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The text encoding. Default: detected.")
]


def table_file(
    path: Any, columns: str | None, date_order: str | None = None, encoding: str | None = None
) -> Any:
    """Attach the reading flags to a table's path. None stays None."""
    from mobiambulance.io.columns import ReadOptions, parse_column_map
    from mobiambulance.io.tables import TableFile

    options = ReadOptions(parse_column_map(columns), date_order=date_order, encoding=encoding)
    return path if path is None or options == ReadOptions() else TableFile(path, options)


def emit(payload: Mapping[str, Any], as_json: bool, text: str = "") -> None:
    """Print a result: ``payload`` with ``--json``, otherwise ``text``."""
    if as_json:
        typer.echo(json.dumps(_plain(payload), allow_nan=False))
    elif text:
        typer.echo(text)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> None:
    """Print rows in aligned columns. Cells are never cut or read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*columns, title=title or None, title_justify="left", box=box.SIMPLE_HEAD)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*map(_cell, row))
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)


def _cell(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 10 else f"{value:.3g}"
    text = "-" if value is None else str(value)
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _plain(value: Any) -> Any:
    """Turn arrays, times and non-finite numbers into what strict JSON allows."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    text = value.isoformat() if hasattr(value, "isoformat") else str(value)
    return None if text in ("NaT", "<NA>") else text
