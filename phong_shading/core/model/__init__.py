"""The textbook. A student starts here, in `lighting`.

In: points with normals, and lamps.
Out: the light at each, and its colour.
May import: base, maps, scene.
"""
