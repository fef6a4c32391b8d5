"""What users install: the extension ZIPs, a ZIP of the repository, and the pip package."""

import os
import sys
import zipfile
from pathlib import Path

import pytest

from support import blender
from support.display import ROOT, application
from support.processes import run

USE_IT = """
import bpy, sys
bpy.context.scene.phong.use_shadows = True
bpy.context.scene.render.resolution_percentage = 5
bpy.ops.phong.bake_vertex_colors()
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[-1])
print("brightest", max(c.color[0] for c in bpy.context.object.data.color_attributes[0].data))
print("embree", getattr(sys.modules.get("embreex"), "__file__", None))
"""


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run([sys.executable, "-m", "tools.build", "--output", folder], cwd=ROOT)
    return {path.stem.split("-", 2)[2]: path for path in folder.iterdir()}


@pytest.fixture
def checkout(tmp_path):
    """The tracked files as they are now, committed to a repository of their own."""
    copy = tmp_path / "checkout"
    for name in run(["git", "ls-files", "-z", "-co", "--exclude-standard"], cwd=ROOT).stdout.split(
        "\0"
    )[:-1]:
        if (ROOT / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes((ROOT / name).read_bytes())
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    for step in (["init", "-q"], ["add", "-A"], [*identity, "commit", "-qm", "Test"]):
        run(["git", *step], cwd=copy)
    return copy


def blender_in(profile, *arguments, **options):
    return run([application(), *arguments], BLENDER_USER_RESOURCES=profile, **options)


def test_every_build_is_valid_and_holds_only_the_product(builds, tmp_path):
    assert set(builds) == {"linux-x64", "windows-x64", "macos-x64", "macos-arm64", "no-wheels"}
    for platform, path in builds.items():
        blender_in(tmp_path, "--command", "extension", "validate", path)
        names = zipfile.ZipFile(path).namelist()
        tops = {
            "__init__.py",
            "blender_manifest.toml",
            "LICENSE",
            "README.md",
            "phong_shading",
            "wheels",
            "licenses",
        }
        assert {name.split("/")[0] for name in names} <= tops
        licences = {"licenses/embreex.txt", "licenses/Apache-2.0.txt", "licenses/NOTICE.txt"}
        assert licences <= set(names) or platform == "no-wheels"
        assert not any("__pycache__" in name for name in names)
        assert sum(name.endswith(".whl") for name in names) == (0 if platform == "no-wheels" else 2)


@pytest.mark.parametrize("source", ["linux-x64", "repository"])
def test_install_render_bake_and_uninstall(builds, checkout, tmp_path, source):
    archive, profile, level = (
        builds.get(source, tmp_path / "main.zip"),
        tmp_path / "profile",
        tmp_path / "a.blend",
    )
    if source == "repository":
        run(["git", "archive", "--prefix=phong-shading-main/", "-o", archive, "HEAD"], cwd=checkout)
    profile.mkdir()
    blender_in(
        profile, "--command", "extension", "install-file", "-r", "user_default", "--enable", archive
    )
    said = blender_in(
        profile, "-b", "--python-exit-code", "1", "--python-expr", USE_IT, "--", level
    ).stdout
    assert float(said.split("brightest ")[1].split()[0]) > 0.3
    assert (f"embree {profile}" in said) == (source == "linux-x64")

    no_gpu = {"__EGL_VENDOR_LIBRARY_FILENAMES": "none", "VK_ICD_FILENAMES": "none"}
    blender_in(
        profile, "-b", level, "-E", "PHONG_SHADING", "-o", tmp_path / "#", "-f", "1", **no_gpu
    )
    blender_in(profile, "--command", "phong", "render", level, "-o", tmp_path / "2.png", **no_gpu)
    direct, by_command = (blender.read_picture(tmp_path / name) for name in ("1.png", "2.png"))
    assert direct[..., 0].max() > 0.6 and (direct == by_command).all()
    blender_in(profile, "--command", "phong", "bake", level, "-o", tmp_path / "a.ply")
    blender_in(profile, "--command", "phong", "bake", tmp_path / "a.ply", "-o", tmp_path / "a.glb")
    for arguments, code in (
        (["render", "none.obj", "-o", "a.png"], 1),
        (["paint"], 2),
        (["--help"], 0),
    ):
        assert blender_in(profile, "--command", "phong", *arguments, check=False).returncode == code

    blender_in(profile, "--command", "extension", "remove", "user_default.phong_shading")
    said = blender_in(
        profile, "-b", "--python-expr", "import bpy; print('left:', dir(bpy.ops.phong))"
    ).stdout
    assert "left: []" in said
    assert not list(profile.rglob("phong_shading")) and not list(profile.rglob("embreex/*.so"))


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_pip_package_runs_the_demo_outside_the_checkout(checkout, tmp_path, source):
    pip, requirement = [sys.executable, "-m", "pip", "--quiet"], f"git+{checkout.as_uri()}"
    if source == "wheel":
        run([*pip, "wheel", "--no-deps", "-w", tmp_path, checkout])
        (requirement,) = tmp_path.glob("*.whl")
    # bpy is borrowed from this environment: it is far too large to install each time.
    site = tmp_path / "site"
    run([*pip, "install", "--no-deps", "--target", site, requirement])
    place = run(
        [sys.executable, "-c", "import phong_shading as p; print(p.__file__)"],
        cwd=tmp_path,
        PYTHONPATH=site,
    )
    assert Path(place.stdout.strip()).is_relative_to(site)
    run([site / "bin" / "phong-shading", "demo"], cwd=tmp_path, PYTHONPATH=site)
    assert blender.read_picture(tmp_path / "demo.png")[..., 0].max() > 0.9
    shipped = {
        path.relative_to(ROOT)
        for path in (ROOT / "phong_shading").rglob("*.*")
        if path.suffix != ".pyc"
    }
    assert all(os.path.exists(site / path) for path in shipped)
