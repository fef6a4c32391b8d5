"""The lighting model, rasteriser and baker, in numpy alone: nothing here imports bpy.

Arrays of many vectors or colours are component-first, shape (3, n), so that each component is
contiguous. One value shared by all points has shape (3, 1) and broadcasts.
"""
