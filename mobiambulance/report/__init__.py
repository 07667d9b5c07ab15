"""Stored results as tables, as figures, and as one HTML page that needs no network."""
