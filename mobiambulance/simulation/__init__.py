"""Evaluate dispatch policies by simulating a fleet through a disaster."""
