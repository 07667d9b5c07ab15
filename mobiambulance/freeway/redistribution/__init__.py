"""Bilevel dispatch and redistribution of vehicles (Duan, Song and Zhao, 2015)."""
