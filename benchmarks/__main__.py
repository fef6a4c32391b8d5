"""Prints Markdown tables of times, ratios and peak memory. Needs Linux, for the memory figures."""

import json
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

from tests.support.display import in_window

from .case import Case, Measured, measure

Measure = Callable[[Case], Measured]
Rows = Iterator[list[str]]
PROPS = Case("props")


def _time(measured: Measured) -> str:
    return f"{measured.seconds:.2f} s"


def _above_blender(run: Measure, case: Case) -> float:
    floor = Case(case.scene, "blank", instances=case.instances, percent=case.percent)
    return run(case).megabytes - run(floor).megabytes


def engines(run: Measure, options: Namespace) -> Rows:
    peers = {
        "Workbench": "workbench",
        "Cycles": "cycles",
        **({"EEVEE": "eevee"} if options.eevee else {}),
    }
    yield ["Scene", "Samples", "Ours", "First render", "Memory", *peers, "Blank engine", "Mesa"]
    for scene in ("props", "dense", "scatter"):
        for samples in (1, 8):
            case = Case(scene, samples=samples)
            ours = run(case)
            row = [f"*{scene}*", str(samples), _time(ours), f"{ours.first:.2f} s"]
            row.append(f"{_above_blender(run, case):.0f} MB")
            for engine in peers.values():
                peer = (
                    run(replace(case, engine=engine))
                    if samples == 1 or engine == "workbench"
                    else None
                )
                row.append(f"{_time(peer)} ({peer.seconds / ours.seconds:.1f}×)" if peer else "")
            floors = (run(Case(scene, engine)) for engine in ("blank", "mesa"))
            yield row + [_time(floor) if samples == 1 else "" for floor in floors]


def features(run: Measure, options: Namespace) -> Rows:
    yield ["*props*, one sample", "Time", "Against", "Time", "Ratio"]
    pairs = [
        ("Hard shadows", replace(PROPS, shadows=True), "Cycles", Case("props", "cycles")),
        ("2048² texture, bilinear", replace(PROPS, texture_filter="BILINEAR"), "untextured", PROPS),
        ("2048² texture, mip-mapped", replace(PROPS, texture_filter="MIPMAP"), "untextured", PROPS),
        ("Gouraud", replace(PROPS, shading="GOURAUD"), "Phong", PROPS),
        ("Flat", replace(PROPS, shading="FLAT"), "Phong", PROPS),
    ]
    for scene in ("props", "dense", "scatter"):
        case = Case(scene, threads=2)
        pairs.append((f"One thread, *{scene}*", replace(case, threads=1), "two threads", case))
        if options.other_python:
            other = Case(scene, python=options.other_python)
            pairs.append((f"{run(other).versions}, *{scene}*", other, "this Blender", Case(scene)))
    for label, case, other_label, other in pairs:
        ratio = run(case).seconds / run(other).seconds
        yield [label, _time(run(case)), other_label, _time(run(other)), f"{ratio:.2f}"]


def scaling(run: Measure, options: Namespace) -> Rows:
    yield ["Growth", "Time", "Ratio", "Memory"]
    blended = replace(PROPS, layer_alpha=0.3)
    for label, small, large in (
        ("1M to 10M triangles", Case("dense"), Case("tenfold_dense")),
        ("10,000 to 100,000 instances", Case("scatter"), Case("scatter", instances=100_000)),
        ("3 to 30 lamps", PROPS, replace(PROPS, extra_lamps=27)),
        ("1080p to 8K (16 times the pixels)", PROPS, replace(PROPS, percent=400)),
        ("3 to 30 opaque layers", replace(PROPS, layers=3), replace(PROPS, layers=30)),
        ("3 to 30 blended layers", replace(blended, layers=3), replace(blended, layers=30)),
    ):
        memory = " to ".join(f"{_above_blender(run, case):.0f}" for case in (small, large))
        ratio = run(large).seconds / run(small).seconds
        yield [label, f"{_time(run(small))} to {_time(run(large))}", f"{ratio:.1f}", f"{memory} MB"]


def bakes(run: Measure, options: Namespace) -> Rows:
    yield ["*bake*", "Ours", "Cycles", "Cycles takes"]
    for label, case in (
        ("Direct light, no shadows", Case("bake", "phong_bake")),
        ("Direct light, shadows", Case("bake", "phong_bake", shadows=True)),
        ("The same again, geometry unchanged", Case("bake", "phong_rebake", shadows=True)),
        ("Occlusion, 64 samples", Case("bake", "phong_bake", samples=64)),
    ):
        ours, theirs = run(case), run(Case("bake", "cycles_bake", case.samples))
        yield [label, _time(ours), _time(theirs), f"{theirs.seconds / ours.seconds:.1f}×"]


def viewport(run: Measure, options: Namespace) -> Rows:
    if "BLENDER" not in os.environ:
        yield ["The viewport is timed in the application: set BLENDER to its path"]
        return
    code, console = in_window(Path(__file__).with_name("orbit.py"), (1920, 1080))
    if code:
        raise SystemExit(console)
    yield ["A frame while orbiting", "Solid", "Rendered", "Ratio"]
    for scene, (solid, ours) in json.loads(console.split("measured:")[1].splitlines()[0]).items():
        yield [f"*{scene}*", f"{solid:.2f} s", f"{ours:.2f} s", f"{ours / solid:.2f}"]


TABLES = {table.__name__: table for table in (engines, features, scaling, bakes, viewport)}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--repeats", type=int, default=7, help="timed runs, after two to warm up")
    parser.add_argument("--eevee", action="store_true", help="time EEVEE too, which takes minutes")
    parser.add_argument("--other-python", help="one with bpy 4.2 and numpy 1.24, to compare")
    options = parser.parse_args()
    run = cache(lambda case: measure(case, options.repeats))
    print(f"{run(PROPS).versions}, {os.cpu_count()} cores")
    for name in options.only:
        print()
        for number, row in enumerate(TABLES[name](run, options)):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


main()
