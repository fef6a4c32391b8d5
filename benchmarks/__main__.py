"""Prints Markdown tables of times, ratios and peak memory. Needs Linux, for the memory figures."""

import json
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

from tests.support.display import in_window

from .case import Case, Measured, measure

Rows = Iterator[list[str]]
PROPS = Case("props")
SCENES = ("props", "dense", "scatter")


def _time(measured: Measured) -> str:
    return f"{measured.seconds:.2f} s"


def _blank(case: Case) -> Case:
    return Case(case.scene, "blank", instances=case.instances, percent=case.percent)


def engines(options: Namespace) -> Rows:
    peers = {"Workbench": "workbench", "Cycles": "cycles"}
    if options.eevee:
        peers["EEVEE"] = "eevee"
    yield ["Scene", "Samples", "Ours", "First render", "Memory", *peers, "Blank engine", "Mesa"]
    for scene, samples in product(SCENES, (1, 8)):
        others = [*peers.values(), "blank", "mesa"] if samples == 1 else ["workbench", "blank"]
        cases = [Case(scene, engine, samples) for engine in ("phong", *others)]
        ours, *rest = measure(cases, options.repeats)
        found = dict(zip(others, rest, strict=True))
        cells = {engine: _time(theirs) for engine, theirs in found.items()}
        for engine in found.keys() & peers.values():
            cells[engine] += f" ({found[engine].seconds / ours.seconds:.1f}×)"
        memory = f"{ours.megabytes - found['blank'].megabytes:.0f} MB"
        row = [f"*{scene}*", str(samples), _time(ours), f"{ours.first:.2f} s", memory]
        yield row + [cells.get(engine, "") for engine in (*peers.values(), "blank", "mesa")]


def features(options: Namespace) -> Rows:
    yield ["One sample", "Time", "Against", "Time", "Ratio"]
    pairs = [
        ("Hard shadows", replace(PROPS, shadows=True), "Cycles", Case("props", "cycles")),
        ("2048² texture, bilinear", replace(PROPS, texture_filter="BILINEAR"), "untextured", PROPS),
        ("2048² texture, mip-mapped", replace(PROPS, texture_filter="MIPMAP"), "untextured", PROPS),
        ("Gouraud", replace(PROPS, shading="GOURAUD"), "Phong", PROPS),
        ("Flat", replace(PROPS, shading="FLAT"), "Phong", PROPS),
    ]
    for label, frame in (("", Case("dense")), (", shadows", Case("dense", shadows=True))):
        pairs += [
            (f"A later frame{label}", replace(frame, engine="phong_next_frame"), "the first", frame)
        ]
    pairs += [("One core", Case(s, threads=1), "two", Case(s, threads=2)) for s in SCENES]
    if options.other_python:
        pairs += [("", Case(s, python=options.other_python), "", Case(s)) for s in SCENES]
    for label, case, other_label, other in pairs:
        one, two = measure([case, other], options.repeats)
        yield [
            f"*{case.scene}*: {label or one.versions}",
            _time(one),
            other_label or two.versions,
            _time(two),
            f"{one.seconds / two.seconds:.2f}",
        ]


def shadows(options: Namespace) -> Rows:
    yield ["Soft shadows, 8 samples", "Ours", "Cycles, 16 samples", "Cycles takes"]
    for scene in ("showcase", *options.files):
        cases = Case(scene, samples=8, shadows=True), Case(scene, "cycles_with_bounces", 16)
        ours, theirs = measure(cases, options.repeats)
        yield [
            f"*{Path(scene).stem}*",
            _time(ours),
            _time(theirs),
            f"{theirs.seconds / ours.seconds:.1f}×",
        ]


def nodes(options: Namespace) -> Rows:
    yield ["One sample", "Time", "Against", "Time", "Ratio"]
    for label, case, other_label, other in (
        ("Noise → Color Ramp → Bump, full frame", Case("bumpy"), "Cycles", Case("bumpy", "cycles")),
        (
            "200 stacked Mix nodes, 64²",
            Case("stacked_mixes"),
            "200 separate",
            Case("separate_mixes"),
        ),
    ):
        one, two = measure([case, other], options.repeats)
        times = (f"{m.seconds:.3f} s" for m in (one, two))
        yield [label, next(times), other_label, next(times), f"{one.seconds / two.seconds:.2f}"]


def surroundings(options: Namespace) -> Rows:
    from . import accuracy  # the only table that needs Blender in this process

    yield ["Two bounces", "Error", "Ours", "Cycles' samples", "Cycles", "Cycles takes"]
    yield from accuracy.vertex_bakes()
    yield from accuracy.lightmap()
    yield from accuracy.renders()


def scaling(options: Namespace) -> Rows:
    yield ["Growth", "Time", "Ratio", "Memory"]
    blended = replace(PROPS, layer_alpha=0.3)
    for label, *cases in (
        ("1M to 10M triangles", Case("dense"), Case("tenfold_dense")),
        ("10,000 to 100,000 instances", Case("scatter"), Case("scatter", instances=100_000)),
        ("3 to 30 lamps", PROPS, replace(PROPS, extra_lamps=27)),
        ("1080p to 8K (16 times the pixels)", PROPS, replace(PROPS, percent=400)),
        ("3 to 30 opaque layers", replace(PROPS, layers=3), replace(PROPS, layers=30)),
        ("3 to 30 blended layers", replace(blended, layers=3), replace(blended, layers=30)),
    ):
        small, large = both = measure(cases, options.repeats)
        floors = measure([_blank(case) for case in cases], 1)
        above = (ours.megabytes - floor.megabytes for ours, floor in zip(both, floors, strict=True))
        yield [
            label,
            f"{_time(small)} to {_time(large)}",
            f"{large.seconds / small.seconds:.1f}",
            "{:.0f} to {:.0f} MB".format(*above),
        ]


def bakes(options: Namespace) -> Rows:
    yield ["*bake*", "Ours", "Cycles", "Cycles takes"]
    for label, case in (
        ("Direct light, no shadows", Case("bake", "phong_bake")),
        ("Direct light, shadows", Case("bake", "phong_bake", shadows=True)),
        ("The same again, geometry unchanged", Case("bake", "phong_rebake", shadows=True)),
        ("Occlusion, 64 samples", Case("bake", "phong_bake", samples=64)),
    ):
        ours, theirs = measure([case, Case("bake", "cycles_bake", case.samples)], options.repeats)
        yield [label, _time(ours), _time(theirs), f"{theirs.seconds / ours.seconds:.1f}×"]


def viewport(options: Namespace) -> Rows:
    if "BLENDER" not in os.environ:
        yield ["The viewport is timed in the application: set BLENDER to its path"]
        return
    code, console = in_window(Path(__file__).with_name("orbit.py"), (1920, 1080))
    if code:
        raise SystemExit(console)
    yield ["A frame while orbiting", "Solid", "Rendered", "Ratio"]
    for scene, (solid, ours) in json.loads(console.split("measured:")[1].splitlines()[0]).items():
        yield [f"*{scene}*", f"{solid:.2f} s", f"{ours:.2f} s", f"{ours / solid:.2f}"]


TABLES = {
    table.__name__: table
    for table in (engines, features, shadows, nodes, surroundings, scaling, bakes, viewport)
}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--repeats", type=int, default=7, help="timed runs, after two to warm up")
    parser.add_argument("--eevee", action="store_true", help="time EEVEE too, which takes minutes")
    parser.add_argument("--other-python", help="one with bpy 4.2 and numpy 1.24, to compare")
    parser.add_argument("--files", nargs="+", default=[], help=".blend files to add as scenes")
    options = parser.parse_args()
    print(f"{measure([_blank(PROPS)], 1)[0].versions}, {os.cpu_count()} cores")
    for name in options.only:
        print()
        for number, row in enumerate(TABLES[name](options)):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


main()
