"""`blender --command phong`"""

from typing import Any

import bpy

from .. import cli

_handles: list[Any] = []


def _execute(arguments: list[str]) -> int:
    cli.end_on_signals()
    try:
        return cli.main(arguments, program="blender --command phong")
    except SystemExit as stop:  # argparse's way of ending, after help or a usage error
        return int(stop.code or 0)


def register() -> None:
    _handles.append(bpy.utils.register_cli_command("phong", _execute))


def unregister() -> None:
    bpy.utils.unregister_cli_command(_handles.pop())
