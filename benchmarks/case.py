"""One measurement, in a process of its own so that its peak memory is its own."""

import json
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median
from time import perf_counter

_MARK = "measured:"
_SLOW_SECONDS = 5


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
    first: float
    seconds: float
    megabytes: float  # the peak while working
    versions: str


def measure(case: Case, repeats: int) -> Measured:
    command = [
        case.python or sys.executable,
        "-m",
        __spec__.name,
        json.dumps(asdict(case)),
        str(repeats),
    ]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parent.parent)
    for line in done.stdout.splitlines():
        if line.startswith(_MARK):
            return Measured(**json.loads(line.removeprefix(_MARK)))
    raise SystemExit(f"{case} failed:\n{done.stderr[-2000:]}")


def prepare(case: Case):
    """Build the scene, and return the call to time."""
    import bpy

    import phong_shading

    phong_shading.register()
    from . import peers, scenes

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


def _peak_megabytes() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def _run(case: Case, repeats: int) -> Measured:
    import bpy
    import numpy as np

    work = prepare(case)

    def timed() -> float:
        start = perf_counter()
        work()
        return perf_counter() - start

    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of building the scene
    first = timed()
    if first > 4 * _SLOW_SECONDS:
        times = [timed()]
    else:
        # Software OpenGL is still compiling shaders during the second render.
        times = [timed() for _ in range(2 if timed() > _SLOW_SECONDS else repeats)]
    versions = f"Blender {bpy.app.version_string}, numpy {np.__version__}"
    return Measured(first, median(times), _peak_megabytes(), versions)


if __name__ == "__main__":
    result = _run(Case(**json.loads(sys.argv[1])), int(sys.argv[2]))
    print(f"\n{_MARK}{json.dumps(asdict(result))}", flush=True)
