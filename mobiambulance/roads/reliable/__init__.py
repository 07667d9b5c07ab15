"""Routes of least expected time under a cap on variance (Elalouf, 2012)."""
