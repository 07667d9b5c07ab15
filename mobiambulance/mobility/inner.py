"""Functions that only compiled code calls.

They get no Python entry point, which halves the time to compile them. Numba caches them as part of
their callers, so after editing one, delete ``__pycache__``.
"""

from typing import cast

from numba.extending import register_jitable

from mobiambulance.compiled import Function


def inner(function: Function) -> Function:
    return cast(Function, register_jitable(error_model="numpy")(function))


def leaf(function: Function) -> Function:
    """The same for a function that makes no arrays, and so need not count references to them."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))
