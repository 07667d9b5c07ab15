"""Where the stage keeps things. Readers of Parquet folders pass over names that start with _."""

from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

# Personal data. Nothing outside this folder holds a device id.
TRAJECTORIES = "trajectories"
REJECTED_ROWS = f"{TRAJECTORIES}/_rejected"
STORED_FIXES = f"{TRAJECTORIES}/_fixes"
SOURCES = f"{TRAJECTORIES}/_sources.parquet"
FIX_FILES = f"{TRAJECTORIES}/_fix_files.parquet"

FLOWS = "flows"
SUMMARY = f"{FLOWS}/_summary.json"
FOLDER_OF_COUNT = {
    "flows": FLOWS,
    "known": f"{FLOWS}/_known",
    "turns": f"{FLOWS}/_turns",
    "visits": f"{FLOWS}/_visits",
    "feed": f"{FLOWS}/_feed",
    "quality": f"{FLOWS}/_quality",
}
PERIOD_FOLDERS = (TRAJECTORIES, REJECTED_ROWS, *FOLDER_OF_COUNT.values())

_RISING_COLUMNS = {"enter_time", "exit_time", "trip_id", "time_us", "row"}
_RISING_COLUMNS |= {"latitude_e7", "longitude_e7"}


def part_name(folder: str, period_name: str, part: int) -> str:
    return f"{folder}/{period_name}-{part:05d}.parquet"


def source_name(number: int) -> str:
    """Name a source's unreadable rows, which belong to no period."""
    return f"source{number:06d}"


def period_of(path: str) -> tuple[str, str]:
    """Return the folder and the period of a file that :func:`part_name` named."""
    folder, _, name = path.rpartition("/")
    return folder, name.partition("-")[0]


def write_parquet(table: pa.Table, path: str, filesystem: Any, **options: Any) -> None:
    """Write a table with the encodings that are both quickest and smallest for its columns."""
    repeated = [
        f.name for f in table.schema if pa.types.is_string(f.type) or f.name == "slot_start"
    ]
    rising = _RISING_COLUMNS.intersection(table.column_names)
    pq.write_table(
        table,
        path,
        filesystem=filesystem,
        compression="zstd",
        compression_level=1,
        use_dictionary=repeated,
        column_encoding=dict.fromkeys(rising, "DELTA_BINARY_PACKED"),
        write_statistics=["device_hash", "slot_start", "enter_time"],
        **options,
    )
