"""Lookahead: joint assignment at every event, and idle ambulances kept near demand."""
