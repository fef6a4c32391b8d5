"""Intersectors, and the rays that are cast with them.

In: points on surfaces.
Out: how much of each lamp, and of the surroundings, they see.
May import: surface, and what it may.
"""
