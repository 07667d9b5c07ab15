"""``mobiambulance roads``."""

from typing import Annotated

import typer

from mobiambulance.cli.common import (
    ColumnsOption,
    EncodingOption,
    JsonOption,
    WorkspaceOption,
    emit,
    table_file,
)


def command(
    source: Annotated[
        str,
        typer.Argument(
            help="An .osm.pbf, .osm, .graphml, .net.xml or vector file; a place name; or "
            "WEST,SOUTH,EAST,NORTH."
        ),
    ],
    workspace: WorkspaceOption,
    hospitals: Annotated[
        str | None, typer.Option(metavar="FILE", help="Default: the hospitals on the map.")
    ] = None,
    stations: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Default: the ambulance and fire stations on the map."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Default: the zone of the map's location.")
    ] = None,
    columns: ColumnsOption = None,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Read a map, its hospitals and its stations into a workspace."""
    from mobiambulance.roads.stage import build_roads

    summary = build_roads(
        source,
        workspace,
        hospitals=table_file(hospitals, columns, encoding=encoding),
        stations=table_file(stations, columns, encoding=encoding),
        timezone=timezone,
    ).to_dict()
    text = (
        "{segments:,} segments between {landmarks:,} landmarks: {length_km:,.0f} km, "
        "{connected_share:.1%} of it connected, with {banned_turns:,} banned turns.\n"
        "Hospitals: {hospitals}. Stations: {stations}. Time zone: {timezone}."
    )
    emit(summary, as_json, text.format(**summary))
