"""Infer road closures from GPS traces and dispatch ambulances through a disaster.

The public API is listed in ``__init__.pyi``, and each name is imported when it is first used, so
that commands and Spark workers start quickly. Whatever is not listed there is internal.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
