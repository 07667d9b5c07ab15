"""The experiments of Darko and Park (2025) on their grid, and two that the paper lacks."""
