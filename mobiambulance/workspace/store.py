"""The workspace: its settings, and the record of what each stage was built from."""

from __future__ import annotations

import hashlib
import json
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import Timeout

from mobiambulance.errors import InputError
from mobiambulance.workspace.folder import Folder
from mobiambulance.workspace.transaction import MANIFEST, Transaction, finish_journal

FORMAT_VERSION = 1
_WRITER_LOCK = ".writer.lock"
# Personal data, which users may delete while they keep the flows counted from it.
_DISPENSABLE = {"trajectories"}
_COMMAND_OF_STAGE = {"evaluation": "evaluate"}

logger = logging.getLogger(__name__)


class Workspace:
    """A folder that holds the results of every stage. Get one with :meth:`open`."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.filesystem = folder.filesystem
        self.path = folder.path
        self.uri = folder.uri
        self.exists = folder.exists
        self.list_files = folder.list_files
        self.read_bytes = folder.read_bytes

    def __repr__(self) -> str:
        return f"Workspace({str(self)!r})"

    def __str__(self) -> str:
        return self._folder.remote_uri or self._folder.root

    @classmethod
    def open(cls, location: WorkspaceLike, *, create: bool = False) -> Workspace:
        """Open the workspace at a path or URI.

        With ``create``, it need not exist: the first stage that is stored makes it.
        """
        workspace = location if isinstance(location, Workspace) else cls(Folder.at(location))
        if workspace._folder.is_file():
            raise InputError(f"The workspace {workspace} is a file. Give -w a folder.")
        finish_journal(workspace._folder)
        if not create and not workspace.exists(MANIFEST):
            raise InputError(
                f"{workspace} is not a workspace: it has no {MANIFEST}. "
                "Make one with `mobiambulance roads SOURCE -w DIR`."
            )
        workspace._manifest()
        return workspace

    @property
    def timezone(self) -> str:
        """The IANA zone that slots, days and times without an offset follow."""
        return str(self._manifest()["timezone"])

    @property
    def slot_minutes(self) -> int:
        return int(self._manifest()["slot_minutes"])

    def read_table(
        self, relative: str, columns: Sequence[str] | None = None, filters: Any = None
    ) -> pa.Table:
        """Read a stored Parquet file or folder as an Arrow table."""
        try:
            return pq.read_table(
                self.path(relative), columns=columns, filters=filters, filesystem=self.filesystem
            )
        except (pa.ArrowInvalid, OSError) as error:
            raise InputError(
                f"{self.path(relative)} is missing or damaged ({error}). Delete the folder "
                f"{relative.split('/')[0]} and run its stage again."
            ) from error

    def record(self, stage: str) -> dict[str, Any] | None:
        """Return a stage's ``built_from``, ``fingerprint`` and ``upstream``; None if it is gone."""
        record: dict[str, Any] | None = self._manifest()["stages"].get(stage)
        return record if record and all(map(self.exists, record["paths"])) else None

    def fingerprint(self, stage: str) -> str | None:
        """Identify what a stage last stored, even if its folder has since been deleted."""
        fingerprint: str | None = self._manifest()["stages"].get(stage, {}).get("fingerprint")
        return fingerprint

    def is_current(self, stage: str) -> bool:
        """Say whether a stage is stored, and was built from the roads and zone stored now."""
        record = self.record(stage)
        if record is None or stage == "roads":
            return record is not None
        same_roads = record["upstream"].get("roads") == self.fingerprint("roads")
        return bool(same_roads and record["timezone"] == self.timezone)

    def require(self, stage: str) -> dict[str, Any]:
        """Return a stage's record, or say which command would make the stage usable."""
        record = self.record(stage)
        remedy = f"`mobiambulance {_COMMAND_OF_STAGE.get(stage, stage)}`"
        if record is None:
            raise InputError(f"The workspace {self} has no {stage} stage. Run {remedy} first.")
        if not self.is_current(stage):
            raise InputError(
                f"The {stage} stage in {self} was built from older roads, or in another time "
                f"zone. Run {remedy} again."
            )
        return record

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Wait until no other run is writing, and keep others out. It may be nested."""
        self.filesystem.create_dir(self.path())
        lock = self._folder.file_lock(_WRITER_LOCK)
        try:
            held = lock.acquire(timeout=0) if lock else nullcontext()
        except Timeout:
            logger.info("Waiting for another run that is writing to %s", self)
            held = lock.acquire() if lock else nullcontext()
        with held:
            finish_journal(self._folder)
            yield

    @contextmanager
    def transaction(
        self,
        stage: str,
        *,
        built_from: Mapping[str, Any] | None = None,
        upstream: Iterable[str] = (),
        replace: Iterable[str] = (),
    ) -> Iterator[Transaction]:
        """Store a stage whole, or, if the block raises, not at all.

        ``upstream`` names the stages it was made from (the roads always count), and ``replace``
        the files and folders whose present content goes. Hold :meth:`lock` from before reading
        those stages, so that they cannot change meanwhile.
        """
        replaced = list(replace)
        with self.lock():
            transaction = Transaction(self._folder, dict(built_from or {}), replaced)
            try:
                yield transaction
                transaction.commit(self._manifest_after(stage, transaction, upstream, replaced))
            finally:
                transaction.discard()

    def _manifest_after(
        self, stage: str, transaction: Transaction, upstream: Iterable[str], replaced: list[str]
    ) -> dict[str, Any]:
        manifest = self._manifest() | transaction.settings
        stages = manifest["stages"]
        sources = {
            name: stages[name]["fingerprint"]
            for name in sorted({"roads", *upstream} - {stage})
            if name in stages
        }
        kept = {name for name in stages.get(stage, {}).get("paths", []) if self.exists(name)}
        written = {name.split("/")[0] for name in transaction.written_files()}
        described = json.dumps([transaction.built_from, sources], sort_keys=True, default=str)
        stages[stage] = {
            "fingerprint": transaction.fingerprint or digest(described.encode()),
            "built_from": transaction.built_from,
            "upstream": sources,
            "timezone": manifest["timezone"],
            "paths": sorted(
                (kept - {name.rstrip("/") for name in replaced} | written) - _DISPENSABLE
            ),
        }
        return manifest

    def _manifest(self) -> dict[str, Any]:
        blank = {
            "format_version": FORMAT_VERSION,
            "timezone": "UTC",
            "slot_minutes": 15,
            "stages": {},
        }
        if not self.exists(MANIFEST):
            return blank
        try:
            manifest = dict(json.loads(self.read_bytes(MANIFEST)))
            version = int(manifest["format_version"])
            if version <= FORMAT_VERSION:
                return manifest | {key: manifest[key] for key in blank}
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{self.path(MANIFEST)} is damaged or not ours ({error!r}). Restore it, or delete "
                "it and run the stages again."
            ) from error
        raise InputError(
            f"The workspace {self} has format {version}, newer than the format {FORMAT_VERSION} "
            "that this MobiAmbulance reads. Upgrade MobiAmbulance."
        )


WorkspaceLike: TypeAlias = Workspace | str | os.PathLike[str]


def digest(*parts: bytes) -> str:
    """Return a short fingerprint of some content."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
