"""Applying and saving presets."""
