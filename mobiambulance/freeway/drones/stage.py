"""``freeway drones``: from a problem file to orders, or to a replayed log."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mobiambulance.freeway.drones.cases import Moment, read_case
from mobiambulance.freeway.drones.proactive import Planning
from mobiambulance.freeway.drones.results import DronePlan, DroneReplay, plan_moment, replay_history
from mobiambulance.freeway.problems import ProblemSource, open_problem

if TYPE_CHECKING:
    from mobiambulance.io.columns import ReadOptions
    from mobiambulance.workspace import WorkspaceLike


def dispatch_with_drones(
    problem: ProblemSource,
    *,
    planning: Planning | None = None,
    workspace: WorkspaceLike | None = None,
    seed: int = 0,
    read_options: ReadOptions | None = None,
) -> DronePlan | DroneReplay:
    """Dispatch and relocate freeway units, and send drones ahead (Darko and Park, 2025).

    Parameters
    ----------
    problem
        A JSON file or a dictionary: either travel times and incidents, or an incident log.
    planning
        The solver and the look-ahead. Settings in the problem take precedence.
    workspace
        Take travel times from its roads, and sites from its motorways if the problem has none.
    seed
        For DSA, lost messages and the drones' observation errors.
    read_options
        Column names, date order and encoding of the tables that the problem names.

    Returns
    -------
    DronePlan or DroneReplay
        Orders if the problem lists ``incidents``. Otherwise the forecast is fitted to the log
        before ``at`` (by default, to its first half) and the rest is replayed.
    """
    with open_problem(problem, read_options) as file:
        form, case = read_case(file, workspace)
        planning = form.planning(planning or Planning())
    if isinstance(case, Moment):
        return plan_moment(case, planning, seed)
    return replay_history(case, planning, seed)
