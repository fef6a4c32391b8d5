"""The suite inside the application: `blender -b --python .ci/in_blender.py -- PACKAGES`."""

import sys

sys.path.append(sys.argv[-1])

import pytest

sys.exit(pytest.main([]))
