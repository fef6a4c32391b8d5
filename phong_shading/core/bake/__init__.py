"""Light stored on a mesh.

In: a `Scene`, and the meshes to light.
Out: colours at their corners or texels.
May import: shading, and what it may; not render.
"""
