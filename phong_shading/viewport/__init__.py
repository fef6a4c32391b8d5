"""Rendered mode: a `core.scene.Scene` drawn on the GPU, and refined by the numpy renderer."""
