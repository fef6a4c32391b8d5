"""Seeing how a pixel got its colour: comparison sheets, the probe, and warnings."""
