"""Filtering and wrapping, against Mesa and worked values."""

import numpy as np
import pytest
from pytest import approx

from phong_shading.core.maps import folding
from phong_shading.core.maps.material_maps import MaterialMaps
from phong_shading.core.maps.texture import Filter, Sampler, Texture, Wrap
from phong_shading.core.scene.description import Material, Shading
from support import mesa, plain
from support.mesa import GL

GL_FILTERS = {
    Filter.NEAREST: (GL.GL_NEAREST, GL.GL_NEAREST),
    Filter.BILINEAR: (GL.GL_LINEAR, GL.GL_LINEAR),
    Filter.MIPMAP: (GL.GL_LINEAR_MIPMAP_LINEAR, GL.GL_LINEAR),
}
GL_WRAPS = {
    Wrap.REPEAT: GL.GL_REPEAT,
    Wrap.EXTEND: GL.GL_CLAMP_TO_EDGE,
    Wrap.CLIP: GL.GL_CLAMP_TO_BORDER,
    Wrap.MIRROR: GL.GL_MIRRORED_REPEAT,
}


def both_pictures(sampler, points, uvs):
    material = plain.glowing(maps=MaterialMaps(diffuse=folding.image(sampler)))
    camera = plain.lens(128)
    shape = plain.placed(plain.mesh(points, [(0, 1, 2, 3)], uvs=uvs), material)
    ours = plain.picture(plain.scene_of([shape], camera))[..., :3]
    with mesa.canvas(128, 128) as pixels:
        mesa.set_frustum(camera.window, camera.near, camera.far)
        target = GL.GL_TEXTURE_2D
        GL.glEnable(target)
        for name, value in (
            (GL.GL_GENERATE_MIPMAP, 1),
            (GL.GL_TEXTURE_MIN_FILTER, GL_FILTERS[sampler.filter][0]),
            (GL.GL_TEXTURE_MAG_FILTER, GL_FILTERS[sampler.filter][1]),
            (GL.GL_TEXTURE_WRAP_S, GL_WRAPS[sampler.wrap]),
            (GL.GL_TEXTURE_WRAP_T, GL_WRAPS[sampler.wrap]),
        ):
            GL.glTexParameteri(target, name, value)
        texture = sampler.texture
        GL.glTexImage2D(
            target,
            0,
            GL.GL_RGBA8,
            *texture.size,
            0,
            GL.GL_RGBA,
            GL.GL_UNSIGNED_BYTE,
            texture.texels,
        )
        GL.glBegin(GL.GL_TRIANGLE_FAN)
        for point, uv in zip(points, uvs, strict=True):
            GL.glTexCoord2f(*uv)
            GL.glVertex3f(*point)
        GL.glEnd()
    return np.abs(ours * 255 - pixels[..., :3]).max(2)


def noise(width, height):
    return Texture(np.random.default_rng(0).integers(0, 256, (height, width, 4), np.uint8))


@pytest.mark.parametrize("wrap", Wrap)
@pytest.mark.parametrize("texture_filter", [Filter.NEAREST, Filter.BILINEAR])
def test_filters_and_wraps_match_mesa(texture_filter, wrap):
    points = [(-2, -2, -1.5), (2, -2, -1.5), (4, 4, -3.5), (-4, 4, -3.5)]
    uvs = [(-1.3, -1.1), (2.2, -0.9), (2.4, 2.3), (-1.2, 2.1)]
    difference = both_pictures(Sampler(noise(7, 5), texture_filter, wrap), points, uvs)
    assert (difference <= 2.5).mean() >= 0.995


@pytest.mark.parametrize("texels_a_pixel", [0.5, 2, 4, 8])
def test_mip_levels_match_mesa(texels_a_pixel):
    """At whole levels: between them, OpenGL lets Mesa approximate the logarithm."""
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    uvs = (np.array(corners) * texels_a_pixel + 0.013).tolist()
    difference = both_pictures(
        Sampler(noise(64, 64), Filter.MIPMAP), [(*c, -1) for c in corners], uvs
    )
    assert difference.max() <= 2.5


def grey(values, **options):
    return Texture(np.array(values, np.float32)[..., None].repeat(4, 2), **options)


def test_mip_levels_blend_by_the_logarithm_of_the_footprint():
    sampler = Sampler(grey([[1, 0], [0, 0]]), Filter.MIPMAP)
    found = sampler.sample(np.full((2, 3), 0.25, np.float32), False, np.array([1, 2**0.5, 99], "f"))
    assert found[0] == approx((1, 0.625, 0.25))


def test_mip_levels_of_odd_sizes_keep_the_mean():
    texture = grey(np.random.default_rng(1).random((5, 11)))
    assert texture.level(3, False).shape == (1, 1, 4)
    assert texture.level(3, False)[0, 0, 0] == approx(texture.texels.mean(), abs=1e-6)


def test_srgb_mip_levels_average_in_the_working_space():
    texture = Texture(np.array([[[0] * 4, [254] * 4]], np.uint8), is_srgb=True)
    assert texture.level(1, encoded=False)[0, 0].tolist() == [187, 187, 187, 127]
    assert texture.level(1, encoded=True)[0, 0].tolist() == [127] * 4


def test_three_point_is_a_plane_through_the_three_nearest_texels():
    sampler = Sampler(grey([[0.1, 0.9], [0.3, 0.5]]), Filter.THREE_POINT)
    uv = 0.25 + 0.5 * np.array([[0.75, 0.25], [0.25, 0.75]], np.float32)
    expected = (0.25 * 0.1 + 0.5 * 0.9 + 0.25 * 0.5, 0.25 * 0.1 + 0.5 * 0.3 + 0.25 * 0.5)
    assert sampler.sample(uv, False)[0] == approx(expected)


@pytest.mark.parametrize("shading", Shading)
def test_each_map_multiplies_its_own_term_at_every_pixel(shading):
    def texture(left, right):
        return folding.image(Sampler(grey([[left, right]]), Filter.NEAREST))

    maps = MaterialMaps(texture(0.5, 1), texture(0.25, 0), texture(1, 0.5))
    material = Material("", (0.2,) * 3, (0.4,) * 3, (0.8,) * 3, (0.1,) * 3, maps=maps)
    shape = plain.quad(0, 0, 2, 1, uvs=[(0, 0), (1, 0), (1, 1), (0, 1)])
    options = {"shading": shading, "ambient": (0.5,) * 3}
    scene = plain.scene_of(
        [plain.placed(shape, material)], plain.pixel_camera(2, 1), [plain.sun()], **options
    )
    assert plain.picture(scene)[0, :, 0] == approx((0.5 * 0.5 + 0.2 + 0.1, 0.5 + 0.05), abs=1e-5)


@pytest.mark.parametrize(
    ("shading", "expected"), [(Shading.PHONG, 0.8**2), (Shading.GOURAUD, 0.8**4)]
)
def test_shininess_map_acts_under_phong_only(shading, expected):
    maps = MaterialMaps(shininess=folding.image(Sampler(grey([[0.5]]))))
    material = Material(diffuse=(0, 0, 0), specular=(1, 1, 1), shininess=4, maps=maps)
    shape, sun = plain.placed(plain.quad(0, 0, 2, 1), material), plain.sun((0.6, 0, 0.8))
    scene = plain.scene_of([shape], plain.pixel_camera(1), [sun], shading=shading)
    assert plain.picture(scene)[0, 0, 0] == approx(expected, abs=1e-6)
