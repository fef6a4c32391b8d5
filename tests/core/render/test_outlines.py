"""Outlines, as black lines on white."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from phong_shading.core.scene.description import Outlines
from support import plain

WHITE = plain.glowing()
NONE = Outlines(silhouettes=False, creases=False, boundaries=False, width=1)


def ink(instances, style, camera=None, samples=1):
    camera = camera or plain.pixel_camera(16)
    scene = plain.scene_of(instances, camera, background=(1, 1, 1), outlines=style, samples=samples)
    return 1 - plain.picture(scene)[..., 0]


def halves(heights, normals=None):
    """One mesh of two faces that meet at x = 8."""
    xs = (-5, 8, 8, 21)
    points = [(x, y, z) for x, z in zip(xs, heights, strict=True) for y in (-5, 30)]
    normals = normals and [normal for normal in normals for _ in range(4)]
    return plain.mesh(points, [(0, 2, 3, 1), (4, 6, 7, 5)], normals)


LEVEL = halves((-20,) * 4)
KINDS = {
    "step": ("silhouettes", [plain.placed(halves((-20, -20, -40, -40)), WHITE)]),
    "fold": (
        "creases",
        [plain.placed(halves((-33, -20, -20, -33), [(-0.7, 0, 0.7), (0.7, 0, 0.7)]), WHITE)],
    ),
    "objects": (
        "boundaries",
        [plain.placed(plain.quad(x, -5, x + 13, 30), WHITE) for x in (-5, 8)],
    ),
    "materials": (
        "boundaries",
        [
            replace(
                plain.placed(replace(LEVEL, face_slot=np.array([0, 1]))),
                materials=(WHITE, replace(WHITE, name="Other")),
            )
        ],
    ),
    "mark": ("boundaries", [plain.placed(replace(LEVEL, marked_corners=np.arange(8) == 1), WHITE)]),
}


@pytest.mark.parametrize("switch", ["silhouettes", "creases", "boundaries"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_switch_draws_its_own_kind_of_line(kind, switch):
    drawn_by, instances = KINDS[kind]
    expected = np.zeros((16, 16))
    expected[:, 7] = switch == drawn_by
    assert np.array_equal(ink(instances, replace(NONE, **{switch: True})), expected)


@pytest.mark.parametrize("width", [0.5, 1, 2, 3.5, 6])
def test_lines_are_as_wide_as_asked(width):
    assert ink(KINDS["step"][1], Outlines(width=width)).sum(1) == approx(width, abs=0.01)


def test_lines_are_equally_thick_whichever_way_they_slope():
    totals = []
    for side in (1, -1):
        ends = [(8 - 30 * side, -22, -1), (8 + 30 * side, 38, -1)]
        both = [
            plain.placed(plain.mesh([*ends, (x, 8, -1)], [(0, 1, 2)]), WHITE) for x in (-90, 90)
        ]
        totals.append(ink(both, replace(NONE, boundaries=True), samples=16)[3:13].sum())
    assert totals == approx([10, 10], abs=0.5)


def test_lines_are_coloured_anti_aliased_and_opaque():
    shape = plain.placed(plain.quad(-5, -5, 8.25, 30), WHITE)
    style = Outlines(width=3, color=(1, 0, 0))
    scene = plain.scene_of(
        [shape], plain.pixel_camera(16), background=None, outlines=style, samples=8
    )
    row = plain.picture(scene)[8]
    assert row[8] == approx((1, 0, 0, 1))
    assert row[9] == approx((0.25, 0, 0, 0.25))


@pytest.mark.parametrize("samples", [1, 4])
def test_a_floor_at_a_grazing_angle_has_no_false_lines(samples):
    steps = np.linspace(-200, 200, 81)
    points = [(x, -0.3, z) for z in steps for x in steps]
    faces = [np.array([0, 81, 82, 1]) + 81 * row + column for row, column in np.ndindex(80, 80)]
    floor = plain.placed(plain.mesh(points, faces, [(0, 1, 0)] * len(points)), WHITE)
    found = ink([floor], Outlines(width=1), plain.lens(128, window=(-0.2, 0.2, -0.2, 0.2)), samples)
    assert not found[:62].any()
    assert found[62:65].sum(0) == approx(1)  # the horizon


def test_a_ball_before_a_wall_is_outlined_all_round_and_nowhere_else():
    ball = plain.placed(plain.sphere(48, 32), WHITE, plain.placement((32, 32, -30), 20))
    wall = plain.placed(plain.quad(-9, -9, 80, 70, -55), WHITE)
    rows, columns = np.nonzero(
        ink([ball, wall], replace(NONE, silhouettes=True), plain.pixel_camera(64))
    )
    assert np.hypot(rows - 31.5, columns - 31.5) == approx(19.3, abs=1)
    assert len(set(np.arctan2(rows - 31.5, columns - 31.5) // 0.1)) == 64
