"""The export command."""

from typing import Annotated

import typer

from mobiambulance.cli.common import (
    ColumnsOption,
    DateOrderOption,
    EncodingOption,
    JsonOption,
    WorkspaceOption,
    emit,
    table_file,
)


def command(
    workspace: WorkspaceOption,
    at: Annotated[str, typer.Option(metavar="TIME", help="The moment to describe.")],
    format: Annotated[
        str, typer.Option(metavar="geojson|gpkg|osrm|sumo|walk", help="What to write.")
    ],
    out: Annotated[str, typer.Option(metavar="FILE", help="The file to write.")],
    known: Annotated[
        list[str] | None,
        typer.Option(metavar="CLOSURES", help="More closures to add. May be repeated."),
    ] = None,
    only_closed: Annotated[
        bool, typer.Option("--only-closed", help="geojson, gpkg: leave out the other roads.")
    ] = False,
    add_backs: Annotated[
        bool,
        typer.Option("--add-backs", help="osrm, sumo: keep doubtful roads passable."),
    ] = False,
    sumo_net: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Also write the SUMO network whose edges are named."),
    ] = None,
    columns: ColumnsOption = None,
    date_order: DateOrderOption = None,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write the state of the roads for a GIS, OSRM or SUMO."""
    from mobiambulance.status.export import export_status

    result = export_status(
        workspace,
        out,
        at=at,
        format=format,
        known=[table_file(path, columns, date_order, encoding) for path in known or ()] or None,
        only_closed=only_closed,
        add_backs=add_backs,
        sumo_net=sumo_net,
    )
    text = f"Wrote {out}: {result.closed_segments:,} segments are closed at {result.at}."
    emit(result.to_dict(), as_json, text)
