"""Times and memory against Blender's own engines: `python -m benchmarks --help`."""
