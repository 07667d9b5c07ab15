"""Simulated input: a river city, and a flood with GPS and requests for any road network.

Everything is written as the ordinary files that users bring. Nothing here knows how the later
stages work, and they know nothing of it.
"""
