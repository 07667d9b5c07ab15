"""Writing a study file."""

import json
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from mobiambulance.io.files import atomic_path


def write_study(
    path: Path, sections: Mapping[str, Mapping[str, Any]], *, workspace: str, comment: str
) -> None:
    """Write the settings that are not None. A Path stands for a file beside the study."""
    lines = [f"# {comment}", f"# Run it with: mobiambulance run {path.name}"]
    lines.append(f"workspace = {_toml(workspace)}")
    for name, section in sections.items():
        given = (f"{key} = {_toml(value)}" for key, value in section.items() if value is not None)
        lines += ["", f"[{name}]", *given]
    with atomic_path(path) as aside:
        aside.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _toml(value: Any) -> str:
    """Strings, whole numbers and lists of them are written in TOML as in JSON."""

    def text(other: Any) -> str:
        if isinstance(other, Path):
            return other.name
        return other.isoformat() if isinstance(other, date) else str(other)

    return json.dumps(value, default=text, ensure_ascii=False)
