"""``mobiambulance run``."""

from typing import Annotated

import typer

from mobiambulance.cli.common import JsonOption, emit


def command(
    study: Annotated[str, typer.Argument(metavar="STUDY.toml")], as_json: JsonOption = False
) -> None:
    """Take a study from raw files to report, redoing only what changed."""
    from mobiambulance.study.runner import run_study

    run = run_study(study)
    text = (
        f"Ran: {', '.join(run.results) or 'nothing'}. "
        f"Up to date: {', '.join(run.up_to_date) or 'nothing'}.\nReport: {run.report}"
    )
    emit(run.to_dict(), as_json, text)
