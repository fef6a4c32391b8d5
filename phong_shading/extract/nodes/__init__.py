"""A node tree, compiled once into the maps that the core runs."""
