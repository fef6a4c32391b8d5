"""The command line: `phong-shading` on bpy from PyPI, and `blender --command phong`."""

import sys
from importlib.util import find_spec

from ..core.errors import EXPECTED, last_line, message_for
from .arguments import parser

_INTERRUPTED = 130


def main(arguments: list[str] | None = None, program: str = "phong-shading") -> int:
    options = parser(program).parse_args(arguments)
    if "bpy" not in sys.modules and find_spec("bpy") is None:
        return _fail("Blender's module is missing: run 'pip install bpy', on Python 3.11 or 3.13")
    try:
        from . import commands  # loads Blender, which --help should not wait for
    except ImportError as error:
        return _fail(f"Blender's module cannot be loaded ({error}): install that system library")
    try:
        commands.run(options)
    except (*EXPECTED, OSError) as error:
        return _fail(message_for(error))
    except RuntimeError as error:  # how bpy passes on an operator's error report
        return _fail(last_line(error))
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def run_as_program() -> int:
    status = main()
    if "bpy" in sys.modules:
        from ..extract.compat import exit_before_crash

        exit_before_crash(status)
    return status


def _fail(cause: str) -> int:
    print(f"error: {cause}", file=sys.stderr)
    return 1
