"""Blender's real window on a virtual screen."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from threading import Timer

ROOT = Path(__file__).parent.parent.parent
_TIMEOUT_SECONDS = 400


def application():
    found = os.environ.get("BLENDER") or shutil.which("blender")
    assert found, "This needs the Blender application, 4.2 or newer: set BLENDER to its path"
    return found


def in_window(script, size=(900, 640)):
    """Run a drive (see window.py). Returns its exit code and all that Blender printed."""
    with tempfile.TemporaryDirectory() as folder:
        screen = [
            "-screen",
            "0",
            "{}x{}x24".format(*size),
            "-fbdir",
            folder,
            "-nocursor",
            "-nolisten",
            "tcp",
        ]
        with subprocess.Popen(
            ["Xvfb", "-displayfd", "1", *screen], stdout=subprocess.PIPE, text=True
        ) as server:
            try:
                display = f":{server.stdout.readline().strip()}"
                env = {**os.environ, "DISPLAY": display, "BLENDER_USER_RESOURCES": folder}
                env.pop("WAYLAND_DISPLAY", None)
                return _run_blender(script, folder, env)
            finally:
                server.terminate()


def _run_blender(script, folder, env):
    paths = f"import sys; sys.path[:0] = {[str(ROOT), str(ROOT / 'tests')]!r}"
    options = ["--factory-startup", "--enable-event-simulate", "--python-expr", paths]
    command = [
        application(),
        *options,
        "--python-exit-code",
        "1",
        "--python",
        str(script),
        "--",
        folder,
    ]
    lines = []
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=env
    ) as blender:
        watchdog = Timer(_TIMEOUT_SECONDS, blender.kill)
        watchdog.start()
        for line in blender.stdout:
            lines.append(line)
            if line.startswith("real key: "):
                subprocess.run(
                    ["xdotool", "mousemove", "300", "300", "key", line.split()[-1]],
                    env=env,
                    check=True,
                )
        watchdog.cancel()
    return blender.returncode, "".join(lines)
