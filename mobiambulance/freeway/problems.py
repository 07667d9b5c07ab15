"""Reading and validating problem files: a mistake gets one message that names its field."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from mobiambulance.errors import InputError
from mobiambulance.freeway.checks import LARGEST_VALUE

if TYPE_CHECKING:
    from mobiambulance.io.columns import ReadOptions
    from mobiambulance.io.tables import TableSource

MAX_FILE_BYTES = 150_000_000

ProblemSource = str | os.PathLike[str] | Mapping[str, Any]
"""A JSON file, or the same content as a dictionary."""


def _whole_float_as_int(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Amount = Annotated[float, Field(strict=True, ge=0, le=LARGEST_VALUE, allow_inf_nan=False)]
Positive = Annotated[Amount, Field(gt=0)]
Count = Annotated[int, Field(strict=True, ge=0, le=10**9), BeforeValidator(_whole_float_as_int)]
Severity = Annotated[Count, Field(ge=1, le=4)]

logger = logging.getLogger(__name__)


class Form(BaseModel):
    """Base of every object in a problem file.

    Scripts keep their own notes in problem files, so other keys are allowed. One that is nearly
    the name of a field left unset is a typing mistake, and would be ignored in silence.
    """

    model_config = ConfigDict(extra="allow", frozen=True, defer_build=True)

    @model_validator(mode="after")
    def _reject_misspelt_keys(self) -> Self:
        for key in self.model_extra or ():
            unset = type(self).model_fields.keys() - self.model_fields_set
            if meant := get_close_matches(key.lower(), unset, n=1, cutoff=0.85):
                raise ValueError(f"has the unknown key {key!r}. Did you mean {meant[0]!r}?")
        return self


FormT = TypeVar("FormT", bound=Form)


@dataclass(frozen=True)
class ProblemFile:
    """A problem's JSON object, and the folder that its file names are relative to."""

    content: Mapping[str, Any]
    folder: Path
    read_options: ReadOptions | None = None

    def table(self, value: Any, key: str) -> TableSource:
        """Return the table that a key holds: a file's name, a list of rows or a DataFrame."""
        import pandas as pd

        from mobiambulance.io.tables import TableFile

        if isinstance(value, str | os.PathLike):
            path = self.folder / value
            return TableFile(path, self.read_options) if self.read_options else path
        if isinstance(value, pd.DataFrame):
            return value
        if not (value and isinstance(value, list) and all(isinstance(r, dict) for r in value)):
            raise InputError(
                f"{key} must be a table's file name, or a list of its rows as objects."
            )
        cells = [{k: None if v is None else str(v) for k, v in row.items()} for row in value]
        return pd.DataFrame(cells, dtype="str")

    def parse(self, form: type[FormT]) -> FormT:
        """Validate the content as ``form``."""
        try:
            parsed = form.model_validate(self.content)
        except ValidationError as error:
            raise InputError(_describe(error)) from error
        if parsed.model_extra:
            logger.warning("Ignoring keys of the problem: %s", ", ".join(parsed.model_extra))
        return parsed


@contextmanager
def open_problem(
    source: ProblemSource, read_options: ReadOptions | None = None
) -> Iterator[ProblemFile]:
    """Read a problem. An `InputError` raised in the block gets the file's name put before it."""
    if isinstance(source, Mapping):
        yield ProblemFile(source, Path(), read_options)
        return
    path = Path(source)
    try:
        yield ProblemFile(_read_object(path), path.parent, read_options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _read_object(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"the file is over {MAX_FILE_BYTES // 10**6} MB, too large to hold. Give sites "
                "and an incident log in place of listed scenarios, or list fewer."
            )
        content = json.loads(_text(path.read_bytes()), object_pairs_hook=_without_repeats)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}). Give a problem file.") from error
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg})."
        ) from error
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError("it is not JSON text. Save it as JSON in UTF-8.") from error
    if not isinstance(content, dict):
        raise InputError("a problem must be one JSON object, between { and }.")
    return content


def _text(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        from mobiambulance.io.text import decode  # It loads pandas, which most problems do without.

        return decode(content)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = dict(pairs)
    if len(content) < len(pairs):
        keys = [key for key, _ in pairs]
        repeated = next(key for key in keys if keys.count(key) > 1)
        raise InputError(f"{repeated} is given twice in one object. Keep one.")
    return content


def _describe(error: ValidationError) -> str:
    first = error.errors(include_url=False)[0]
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in first["loc"])
    field = "".join(steps).lstrip(".") or "the problem"
    if first["type"] == "missing":
        return f"{field} is missing. Add it."
    if first["type"] == "value_error":
        return f"{field} {first['ctx']['error']}"
    rule = "It must be an object" if first["type"] == "model_type" else first["msg"]
    found = json.dumps(first["input"], default=repr)
    found = found if len(found) <= 40 else found[:37] + "..."
    return f"{field} is {found}. {rule.replace('Input should', 'It must')}."
