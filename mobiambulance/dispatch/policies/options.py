"""The check on a policy's numeric options."""

import math

from mobiambulance.errors import InputError


def checked(name: str, value: float, *, zero: bool = False, below: float = math.inf) -> float:
    """Return ``value`` if it is above 0 (or 0 itself, with ``zero``) and under ``below``."""
    if not (0 < value < below or (zero and value == 0)):
        wanted = "0 or more" if zero else "above 0"
        wanted += f" and below {below:g}" if below < math.inf else ""
        raise InputError(f"{name} must be a number {wanted}, not {value}.")
    return float(value)
