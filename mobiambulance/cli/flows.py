"""``mobiambulance flows``."""

from typing import TYPE_CHECKING, Annotated

import typer

from mobiambulance.cli.common import (
    DateOrderOption,
    EncodingOption,
    JsonOption,
    WorkspaceOption,
    emit,
)

if TYPE_CHECKING:
    from mobiambulance.mobility.stage import FlowsResult


def command(
    gps: Annotated[list[str], typer.Argument(help="Files, folders or globs of GPS fixes.")],
    workspace: WorkspaceOption,
    engine: Annotated[
        str | None,
        typer.Option(metavar="spark|local", help="Default: Spark, or local if there is no Java."),
    ] = None,
    master: Annotated[
        str | None, typer.Option(metavar="URL", help="A Spark master. Default: embedded Spark.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="The most cores to use. Default: all.")
    ] = None,
    slot_minutes: Annotated[
        int | None, typer.Option(metavar="N", help="Default: the workspace's, at first 15.")
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="OURS=THEIRS,...",
            help="The files' names for device_id, timestamp, latitude, longitude, accuracy_m, "
            "speed_kph or polyline.",
        ),
    ] = None,
    no_header: Annotated[
        bool,
        typer.Option(
            "--no-header", help="The files have no header row; --columns gives positions, from 1."
        ),
    ] = False,
    date_order: DateOrderOption = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of times with no offset. Default: the workspace's."),
    ] = None,
    encoding: EncodingOption = None,
    device_per_file: Annotated[
        bool, typer.Option("--device-per-file", help="Take each file's name for its device id.")
    ] = False,
    polyline_interval: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time between a polyline's points.")
    ] = 15.0,
    as_json: JsonOption = False,
) -> None:
    """Clean and match GPS fixes, and add them to the workspace's flows and visits."""
    from mobiambulance.mobility.stage import build_flows

    result = build_flows(
        gps,
        workspace,
        engine=engine,
        master=master,
        workers=workers,
        slot_minutes=slot_minutes,
        columns=columns,
        header=not no_header,
        date_order=date_order,
        timezone=timezone,
        encoding=encoding,
        device_per_file=device_per_file,
        polyline_interval_s=polyline_interval,
    )
    emit(result.to_dict(), as_json, _summary(result))


def _summary(result: "FlowsResult") -> str:
    lines = [
        f"{result.rows_read:,} rows. Files: {result.files_read:,} new, "
        f"{result.files_repeated:,} read before. Engine: {result.engine}."
    ]
    for label, counts in (("Kept", result.rows_used), ("Dropped", result.rows_dropped)):
        parts = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())
        lines.append(f"{label} {sum(counts.values()):,}" + (f": {parts}." if parts else "."))
    if result.rows_dropped.keys() - {"already_loaded"}:
        lines.append("The dropped rows are in trajectories/_rejected.")
    if result.coverage:
        lines.append(str(result.coverage))
    return "\n".join(lines)
