"""Measuring cases. Each has a process of its own, so that its peak memory is its own."""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import median
from subprocess import PIPE, STDOUT, Popen
from time import perf_counter

_MARK = "measured:"
_SLOW_SECONDS, _SLOW_REPEATS = 5, 3


@dataclass(frozen=True)
class Case:
    scene: str
    engine: str = "phong"
    samples: int = 1
    shading: str = "PHONG"
    shadows: bool = False
    texture_filter: str = ""
    threads: int = 0
    instances: int = 0
    extra_lamps: int = 0
    layers: int = 0
    layer_alpha: float = 1.0
    percent: int = 100
    python: str = ""


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float  # the peak while working
    versions: str
    first: float = 0.0


class _Process:
    """A prepared case, which does its work once each time that it is asked."""

    def __init__(self, case: Case, stack: ExitStack) -> None:
        command = [case.python or sys.executable, "-m", __spec__.name, json.dumps(asdict(case))]
        self._case, root = case, Path(__file__).parent.parent
        self._child = stack.enter_context(
            Popen(command, stdin=PIPE, stdout=PIPE, stderr=STDOUT, text=True, cwd=root)
        )
        stack.callback(self._child.kill)

    def run(self) -> Measured:
        print(file=self._child.stdin, flush=True)
        console = ""
        for line in self._child.stdout:
            if line.startswith(_MARK):
                return Measured(**json.loads(line.removeprefix(_MARK)))
            console += line
        raise SystemExit(f"{self._case} failed:\n{console[-2000:]}")


def measure(cases: Sequence[Case], repeats: int) -> list[Measured]:
    """The cases take turns, so that a machine whose speed drifts treats them alike."""
    with ExitStack() as stack:
        processes, firsts = [], []
        for case in cases:
            processes.append(_Process(case, stack))
            firsts.append(processes[-1].run().seconds)
        # Software OpenGL is still compiling shaders during the second render.
        slowest = max(process.run().seconds for process in processes)
        rounds = min(repeats, _SLOW_REPEATS) if slowest > _SLOW_SECONDS else repeats
        runs = [[process.run() for process in processes] for _ in range(rounds)]
    return [
        replace(own[-1], seconds=median(run.seconds for run in own), first=first)
        for first, own in zip(firsts, zip(*runs, strict=True), strict=True)
    ]


def prepare(case: Case):
    """Build the scene, and return the call to time."""
    import bpy

    import phong_shading

    phong_shading.register()
    from . import peers, scenes

    if case.scene.endswith(".blend"):
        scenes.from_file(case.scene)
    else:
        getattr(scenes, case.scene)(*[case.instances] * bool(case.instances))
    scenes.add_lamps(case.extra_lamps)
    scene = bpy.context.scene
    if case.layers:
        scenes.add_layers(case.layers, case.layer_alpha)
    if case.texture_filter:
        scenes.add_texture()
        scene.phong.texture_filter = case.texture_filter
    if case.threads:
        scene.render.threads_mode, scene.render.threads = "FIXED", case.threads
    scene.render.resolution_percentage = case.percent
    scene.phong.shading, scene.phong.use_shadows = case.shading, case.shadows
    return getattr(peers, case.engine)(case.samples)


def _megabytes(process: object, field: str) -> float:
    return int(Path(f"/proc/{process}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def _peak_megabytes() -> float:
    """Our peak and each worker's, with what they share counted once."""
    children = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    own = (
        _megabytes(p, "VmHWM") - _megabytes(p, "RssShmem") - _megabytes(p, "RssFile")
        for p in children
    )
    return _megabytes("self", "VmHWM") + sum(own)


def _serve(case: Case) -> None:
    import bpy
    import numpy as np

    work = prepare(case)
    versions = f"Blender {bpy.app.version_string}, numpy {np.__version__}"
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of building the scene
    for _ in sys.stdin:
        start = perf_counter()
        work()
        result = Measured(perf_counter() - start, _peak_megabytes(), versions)
        print(f"\n{_MARK}{json.dumps(asdict(result))}", flush=True)


if __name__ == "__main__":
    _serve(Case(**json.loads(sys.argv[1])))
