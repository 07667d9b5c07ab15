"""Proactive freeway dispatch with drones, after Darko and Park (2025)."""
