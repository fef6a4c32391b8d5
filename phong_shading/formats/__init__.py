"""File formats, which are no part of lighting. May import `core.base`, and never bpy."""
