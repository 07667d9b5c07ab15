"""Infer road closures from GPS traces and dispatch ambulances through a disaster."""

__version__ = "0.1.0"
