"""Freeway incident management: unit location, redistribution and dispatch with drones.

The models share one incident model. As in their papers, times here are minutes.
"""
