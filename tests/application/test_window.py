"""The real window, driven as a user would."""

import re
from pathlib import Path

from support.display import in_window


def test_the_viewport_the_panels_and_the_bake_in_the_real_window():
    code, console = in_window(Path(__file__).with_name("drive_viewport.py"))
    assert code == 0 and "drive finished" in console, console
    before, broken, after = re.split("expect (?:no more )?errors", console)
    assert "The GPU cannot draw this" in broken
    assert not re.search(r"Traceback|[Ee]rror|ERROR|not found|Warning", before + after), (
        before + after
    )
