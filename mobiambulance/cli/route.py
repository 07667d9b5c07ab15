"""``mobiambulance route``."""

from typing import Annotated

import typer

from mobiambulance.cli.common import (
    ColumnsOption,
    DateOrderOption,
    EncodingOption,
    JsonOption,
    emit,
    print_table,
    table_file,
)


def command(
    origin: Annotated[str, typer.Option("--from", metavar="A", help="LAT,LON, or a node id.")],
    destination: Annotated[str, typer.Option("--to", metavar="B", help="LAT,LON, or a node id.")],
    workspace: Annotated[
        str | None, typer.Option("--workspace", "-w", metavar="DIR", help="Route on its roads.")
    ] = None,
    arcs: Annotated[
        str | None, typer.Option(metavar="FILE", help="Or on a table: from, to, mean, variance.")
    ] = None,
    max_variance: Annotated[
        float | None, typer.Option(metavar="V", help="The cap; with -w, in square seconds.")
    ] = None,
    epsilon: Annotated[
        float, typer.Option(metavar="E", help="Allow a mean 1 + E times the least. 0 is exact.")
    ] = 0.0,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Use that time's speeds and closures.")
    ] = None,
    known: Annotated[
        str | None, typer.Option(metavar="CLOSURES", help="More closures to go round.")
    ] = None,
    frontier: Annotated[
        bool, typer.Option("--frontier", help="List every trade of mean against variance.")
    ] = False,
    columns: ColumnsOption = None,
    date_order: DateOrderOption = None,
    encoding: EncodingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the route of least expected time whose variance is under a cap."""
    from mobiambulance.routes import find_route

    route = find_route(
        origin,
        destination,
        workspace=workspace,
        arcs=table_file(arcs, columns, date_order, encoding),
        max_variance=max_variance,
        epsilon=epsilon,
        at=at,
        known=table_file(known, columns, date_order, encoding),
        frontier=frontier,
    )
    emit(route.to_dict(), as_json)
    if as_json:
        return
    units = ("", "") if arcs else (" (s)", " (s²)")
    print_table(
        [f"mean{units[0]}", f"variance{units[1]}", f"deviation{units[0]}", "route"],
        [
            (
                f"{each.mean:.6g}",
                f"{each.variance:.6g}",
                each.variance**0.5,
                " > ".join(map(str, each.details.get("streets") or each.path)),
            )
            for each in route.frontier or [route]
        ],
    )
