"""Flat, Gouraud and Phong shading.

In: points on surfaces.
Out: their colours.
May import: rays, and what it may.
"""
