"""Blender's evaluated data to a `core.scene.Scene`. Nothing here changes the user's file."""
