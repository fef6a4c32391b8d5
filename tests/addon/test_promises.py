"""Old scripts keep working, and old files keep their settings."""

import json

import bpy
import pytest
from pytest import approx

import phong_shading
from phong_shading.cli.loading import start_empty
from support import blender, every_setting, processes
from support.every_setting import DATA
from tools import interface


def test_public_names_defaults_and_enum_numbers_are_pinned():
    """A new name is added to the file. No line of it may ever change."""
    assert interface.signature() == json.loads((DATA / "public_names.json").read_text())


def test_everything_has_a_tooltip():
    for path, structure in interface.structures().items():
        assert structure.description or not path.startswith("bpy.ops"), path
        for definition in interface.properties(structure):
            assert definition.description, (path, definition.identifier)


def test_a_file_from_blender_4_2_opens_with_every_setting(scene):
    bpy.ops.wm.open_mainfile(filepath=str(DATA / "every_setting.blend"))
    saved = json.loads((DATA / "every_setting.json").read_text())
    found = every_setting.values(bpy.data.scenes["Everything"])
    assert {name: found[name] for name in saved} == saved


@pytest.mark.parametrize("how", ["reload", "append", "link"])
def test_every_setting_survives(scene, tmp_path, how):
    start_empty()
    changed, path = every_setting.values(every_setting.build()), str(tmp_path / "a.blend")
    defaults = {
        p: interface.default(d) for p, _, d in every_setting.all_settings(bpy.context.scene)
    }
    assert [name for name in changed if changed[name] == defaults[name]] == []
    bpy.ops.wm.save_as_mainfile(filepath=path)
    start_empty()
    if how == "reload":
        bpy.ops.wm.open_mainfile(filepath=path)
    else:
        with bpy.data.libraries.load(path, link=how == "link") as (_, wanted):
            wanted.scenes = ["Everything"]
    assert every_setting.values(bpy.data.scenes["Everything"]) == changed


def test_assigning_one_value_keeps_the_others_as_they_were_following(scene):
    nodes = blender.Tree()
    material = nodes.principled({"Base Color": (0.5, 0.25, 0, 1)})
    own = material.phong
    own.shininess = 5
    nodes.principled({"Base Color": (0, 0, 1, 1)})
    assert own.use_custom and (*own.diffuse, *own.ambient) == (0.5, 0.25, 0) * 2
    own.diffuse.g = 1
    assert tuple(own.ambient) == (0.5, 1, 0)
    own.ambient = (0, 0, 0)
    assert not own.use_ambient_from_diffuse
    own.use_custom = False
    assert (*own.ambient, own.shininess) == approx((0, 0, 1, 30))
    own.use_custom = True
    assert (*own.ambient, own.shininess) == (0, 0, 0, 5)

    light = blender.lamp("POINT", energy=39.478418).data
    light.phong.attenuation_linear = 0.5
    light.energy = 0
    assert (light.phong.use_custom, light.phong.diffuse[0], light.phong.attenuation_quadratic) == (
        True,
        approx(1),
        1,
    )


def test_a_script_that_never_unregisters_exits_cleanly():
    assert processes.script("import phong_shading; phong_shading.register()").returncode == 0


def traces():
    panels = [
        p.__name__
        for p in bpy.types.Panel.__subclasses__()
        if "PHONG_SHADING" in getattr(p, "COMPAT_ENGINES", ())
    ]
    handlers = [
        h
        for name in dir(bpy.app.handlers)
        if name.startswith("render")
        for h in getattr(bpy.app.handlers, name)
    ]
    menu = getattr(bpy.types.VIEW3D_MT_object.draw, "_draw_funcs", [])
    owners = ("Scene", "ViewLayer", "Material", "Light", "Mesh", "WindowManager")
    return {
        "panels": panels,
        "hooks": [hook for hook in (*handlers, *menu) if "phong" in hook.__module__],
        "types": [name for name in dir(bpy.types) if "PHONG" in name],
        "properties": [
            name for name in owners if "phong" in getattr(bpy.types, name).bl_rna.properties
        ],
        "presets": bpy.utils.preset_paths("phong_shading/look"),
    }


def test_stock_panels_stay_and_disabling_leaves_nothing_behind(scene):
    found = traces()
    assert all(found.values())
    stock = {
        "EEVEE_MATERIAL_PT_context_material",
        "RENDER_PT_output",
        "RENDER_PT_color_management",
        "DATA_PT_lens",
        "DATA_PT_uv_texture",
    }
    assert stock <= set(found["panels"])
    phong_shading.unregister()
    try:
        assert not any(traces().values())
        with pytest.raises(TypeError):
            scene.render.engine = "PHONG_SHADING"
    finally:
        phong_shading.register()
