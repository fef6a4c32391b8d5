"""The arithmetic of Blender's shader nodes, as plain functions of (k, n) arrays.

Constants and hashes are those of Cycles, since patterns must agree with it value for value.
"""
