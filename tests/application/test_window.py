"""The real window, driven as a user would."""

import re
from pathlib import Path

from support.display import in_window

# Blender counts its calls into Python without a lock, and a render job's thread can race the
# window's. It then prints this from there on, even with an engine that does nothing.
BLENDERS_OWN_RACE = "ERROR: Python context internal state bug. this should not happen!\n"


def test_the_viewport_the_panels_and_the_bake_in_the_real_window():
    code, console = in_window(Path(__file__).with_name("drive_viewport.py"))
    assert code == 0 and "drive finished" in console, console
    before, broken, after = re.split("expect (?:no more )?errors", console)
    assert "The GPU cannot draw this" in broken
    after, with_render_jobs = after.split("stage: f12_stops_on_escape")
    rest = before + after + with_render_jobs.replace(BLENDERS_OWN_RACE, "")
    assert not re.search(r"Traceback|[Ee]rror|ERROR|not found|Warning", rest), rest
