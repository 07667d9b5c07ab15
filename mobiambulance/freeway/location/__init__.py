"""Stochastic location of response units (Haghani and Park, 2016)."""
