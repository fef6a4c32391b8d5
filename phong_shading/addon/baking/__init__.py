"""A bake in three steps: read the scene, compute on any thread, and only then write."""
