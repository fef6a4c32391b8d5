"""Bringing other programs' materials in."""
