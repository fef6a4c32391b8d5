"""Points on triangles, and their materials.

In: triangles, with pixels or barycentric weights.
Out: interpolated corner values, and material coefficients.
May import: model, raster, and what they may.
"""
