"""The flows stage: add GPS files to a workspace, and bring its counts up to date."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mobiambulance.errors import InputError, MobiAmbulanceError
from mobiambulance.mobility import layout
from mobiambulance.mobility.coverage import Coverage, measure_coverage
from mobiambulance.mobility.distributed import SparkEngine
from mobiambulance.mobility.gps import GpsOptions
from mobiambulance.mobility.intake import Intake
from mobiambulance.mobility.job import Engine, Job, Tally
from mobiambulance.mobility.ledger import Ledger
from mobiambulance.mobility.loading import Delivery, load_delivery, sort_delivery
from mobiambulance.mobility.local import LocalEngine, arrow_threads, available_cores
from mobiambulance.mobility.sources import find_sources
from mobiambulance.mobility.spark import check_java
from mobiambulance.mobility.traces import RoadModel
from mobiambulance.mobility.verdicts import UNREADABLE_REASONS, VERDICT_NAMES, split_verdicts
from mobiambulance.roads.network import Network
from mobiambulance.roads.stage import load_network
from mobiambulance.workspace import Transaction, Workspace, WorkspaceLike

# Raise this when the method changes, so that no workspace mixes the counts of two methods.
_METHOD_VERSION = 2
_DAY_MINUTES = 1440

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class FlowsResult:
    """What one run did with the rows that it was given.

    Attributes
    ----------
    rows_used, rows_dropped
        The kept rows by what they showed, and the others by reason.
    files_read, files_repeated
        How many files were new to the workspace, and how many it already had.
    coverage
        Of the time that this run computed; None if it had nothing to compute.
    """

    engine: str
    files_read: int
    files_repeated: int
    rows_read: int
    rows_used: dict[str, int]
    rows_dropped: dict[str, int]
    coverage: Coverage | None

    @property
    def rows_kept(self) -> int:
        return sum(self.rows_used.values())

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"rows_kept": self.rows_kept}


def build_flows(
    gps: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    workspace: WorkspaceLike,
    *,
    engine: str | None = None,
    master: str | None = None,
    workers: int | None = None,
    slot_minutes: int | None = None,
    columns: Mapping[str, str] | str | None = None,
    header: bool = True,
    date_order: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    device_per_file: bool = False,
    polyline_interval_s: float = 15.0,
) -> FlowsResult:
    """Clean and match GPS fixes, and count flows and visits for each slot.

    The files are added to those that the workspace has. Repeated, late and out-of-order files end
    in the same tables as one run over them all.

    Parameters
    ----------
    gps
        Files, folders or globs: local, or URIs that Arrow reaches.
    engine
        ``"spark"`` or ``"local"``; both give the same rows. By default Spark, or, without Java,
        ``"local"``. A Spark session that is already running is used, and left running.
    master
        The Spark master's URL. By default Spark runs embedded.
    workers
        The most cores to use; by default all.
    slot_minutes
        By default the workspace's. A new length recounts everything stored.
    columns
        The file's column for any of ``device_id``, ``timestamp``, ``latitude``, ``longitude``,
        ``accuracy_m``, ``speed_kph`` and ``polyline``; a mapping, or ``"device_id=A,..."``.
    header
        If False the files have no header row, and ``columns`` gives positions, from 1.
    date_order
        ``"dmy"`` or ``"mdy"``, for dates such as 03/04/2024.
    timezone
        The zone of times that carry no offset; by default the workspace's.
    encoding
        The text encoding, if the one detected is wrong.
    device_per_file
        Take each file's name for the id of its device.
    polyline_interval_s
        The time between the points of a ``polyline`` column.
    """
    opened = Workspace.open(workspace)
    if slot_minutes is not None and (slot_minutes < 1 or _DAY_MINUTES % slot_minutes):
        raise InputError(f"--slot-minutes must divide a day (5, 15, 60, ...), not {slot_minutes}.")
    options = GpsOptions(
        timezone or opened.timezone,
        columns,
        header,
        date_order,
        encoding,
        device_per_file,
        float(polyline_interval_s),
    )
    sources = find_sources([gps] if isinstance(gps, str | os.PathLike) else gps)
    with opened.lock(), _engine(engine, master, workers) as runner:
        run = _Run(opened, load_network(opened), runner, slot_minutes or opened.slot_minutes)
        return run.add(sort_delivery(sources, options, run.ledger, runner), options)


@contextmanager
def _engine(name: str | None, master: str | None, workers: int | None) -> Iterator[Engine]:
    if name not in (None, "spark", "local"):
        raise InputError(f"--engine must be spark or local, not {name!r}.")
    if name == "local" and master:
        raise InputError("--master is for Spark. Leave it out, or give --engine spark.")
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be at least 1, not {workers}.")
    if name != "local":
        try:
            check_java()
        except MobiAmbulanceError as error:
            if name or master:
                raise InputError(f"{error} Or give --engine local, which needs none.") from error
            logger.warning("%s Running in process instead; the results are the same.", error)
            name = "local"
    with arrow_threads(1):
        if name == "local":
            yield LocalEngine(workers or available_cores())
        else:
            with SparkEngine(master, workers) as spark:
                yield spark


class _Run:
    """One run of the stage, on a locked workspace."""

    def __init__(
        self, workspace: Workspace, network: Network, engine: Engine, slot_minutes: int
    ) -> None:
        self.workspace, self.network, self.engine = workspace, network, engine
        self.slot_minutes = slot_minutes
        self.ledger = Ledger.load(workspace)
        self.first_new_source = len(self.ledger.sources)
        self.basis = {
            "method": _METHOD_VERSION,
            "roads": workspace.require("roads")["fingerprint"],
            "timezone": workspace.timezone,
            "slot_minutes": slot_minutes,
        }
        self.is_stale = self._stored_basis() != self.basis

    def add(self, delivery: Delivery, options: GpsOptions) -> FlowsResult:
        if not delivery.new and not self.is_stale and self.workspace.is_current("flows"):
            return self._result(delivery, Tally())
        model = RoadModel.of(self.network)
        with self.workspace.transaction("flows") as transaction:
            filesystem, root = self.workspace.filesystem, transaction.path("")
            for folder in (layout.STORED_FIXES, *layout.PERIOD_FOLDERS):
                filesystem.create_dir(transaction.path(folder))
            stored_files = len(self.ledger.fix_files)
            intake = Intake(options, model.projection, model.areas, filesystem, root)
            load_delivery(delivery, intake, self.network, self.ledger, self.engine)
            if self.ledger.fix_files.empty and self.is_stale:
                raise InputError(
                    f"The GPS files hold no fixes: {delivery.new[0][0].location} is empty."
                )
            tally = self._count(transaction, model, delivery, stored_files)
            self._record(transaction)
        return self._result(delivery, tally)

    def _count(
        self, transaction: Transaction, model: RoadModel, delivery: Delivery, stored_files: int
    ) -> Tally:
        """Compute the periods that the delivery bears on, and take out what they replace."""
        sources, fix_files = self.ledger.sources, self.ledger.fix_files
        changed = fix_files if self.is_stale else fix_files[stored_files:]
        spans_s = list(zip(changed["first_s"], changed["last_s"], strict=True))
        for number in delivery.retired:
            first_s, last_s = sources.loc[number, ["first_s", "last_s"]]
            held = fix_files[(fix_files["first_s"] <= last_s) & (fix_files["last_s"] >= first_s)]
            spans_s += zip(held["first_s"], held["last_s"], strict=True)
        staged = set(fix_files["path"][stored_files:])
        root = transaction.path("")
        plans = self.ledger.plans(
            spans_s,
            self.workspace.timezone,
            self.slot_minutes,
            lambda path: f"{root}/{path}" if path in staged else self.workspace.path(path),
        )

        retired = {f"source{number:06d}" for number in delivery.retired}
        replaced = retired | {plan.period.name for plan in plans}
        for path in [
            *self.workspace.list_files(layout.TRAJECTORIES),
            *self.workspace.list_files(layout.FLOWS),
        ]:
            folder, period = layout.period_of(path)
            is_outdated = self.is_stale and period[:1].isdigit()
            if folder in layout.PERIOD_FOLDERS and (period in replaced or is_outdated):
                transaction.delete(path)

        names, is_live = pa.array(sources["name"].tolist(), pa.string()), sources["live"].to_numpy()
        job = Job(model, self.workspace.filesystem, root, names, is_live, self.first_new_source)
        return self.engine.count(job, plans)

    def _record(self, transaction: Transaction) -> None:
        self.ledger.save(transaction)
        summary = {"basis": self.basis, "unreadable": _unreadable(self.ledger.live)}
        transaction.write_bytes(layout.SUMMARY, json.dumps(summary, indent=2).encode())
        transaction.settings["slot_minutes"] = self.slot_minutes
        transaction.built_from = self.ledger.describe() | self.basis

    def _stored_basis(self) -> object:
        try:
            return json.loads(self.workspace.read_bytes(layout.SUMMARY))["basis"]
        except (OSError, ValueError, KeyError):
            return None

    def _result(self, delivery: Delivery, tally: Tally) -> FlowsResult:
        new = self.ledger.sources[self.first_new_source :]
        used, dropped = split_verdicts(dict(zip(VERDICT_NAMES, tally.new_verdicts, strict=True)))
        dropped |= _unreadable(new)
        repeated = int(self.ledger.sources["rows"].to_numpy()[delivery.repeated].sum())
        if repeated:
            dropped["already_loaded"] = repeated
        coverage = None
        if tally.fed_s:
            coverage = measure_coverage(self.network, tally.supported_passages, tally.fed_s)
        if used.get("isolated", 0) > used.get("driving", 0) or (coverage and coverage.is_poor):
            logger.warning(
                "These fixes are too few or too far apart to watch the roads. They say where "
                "people are; finding closures takes a fix every minute or two from many vehicles."
            )
        rows_read = int(new["rows"].sum()) + repeated
        return FlowsResult(
            self.engine.name, len(new), len(delivery.repeated), rows_read, used, dropped, coverage
        )


def _unreadable(sources: Any) -> dict[str, int]:
    counts = {reason: int(np.sum(sources[reason])) for reason in UNREADABLE_REASONS}
    return {reason: count for reason, count in counts.items() if count}
