"""Build the extension ZIPs: one for each platform with Embree bundled, and one without wheels."""

import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from argparse import ArgumentParser
from pathlib import Path

import bpy

ROOT = Path(__file__).parent.parent
# Blender's name for each platform, and the wheel tags that serve it
PLATFORMS = {
    "linux-x64": ("manylinux_2_28_x86_64", "manylinux2014_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-x64": ("macosx_13_0_x86_64",),
    "macos-arm64": ("macosx_13_0_arm64",),
}
PYTHONS = ("3.11", "3.13")  # of Blender 4.2 to 5.0, and of 5.1 onwards
_WHEEL_LICENCES = '"SPDX:BSD-2-Clause", "SPDX:Apache-2.0"'
_SHIPPED = ("__init__.py", "LICENSE", "README.md")


def extension_command(*arguments: object) -> None:
    """What `blender --command extension` runs, taken from the bpy module."""
    script = Path(bpy.utils.system_resource("SCRIPTS"), "addons_core/bl_pkg/cli/blender_ext.py")
    subprocess.run([sys.executable, script, *map(str, arguments)], check=True)


def download_wheels(tags: tuple[str, ...], folder: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    (embreex,) = (name for name in project["dependencies"] if name.startswith("embreex"))
    for python in PYTHONS:
        options = [
            "--no-deps",
            "--only-binary=:all:",
            f"--python-version={python}",
            f"--dest={folder}",
        ]
        platforms = [f"--platform={tag}" for tag in tags]
        subprocess.run(
            [sys.executable, "-m", "pip", "download", "-q", *options, *platforms, embreex],
            check=True,
        )


def add_licences(stage: Path) -> None:
    """embreex's own, from its wheel, and that of the two libraries inside the wheel."""
    shutil.copytree(ROOT / "tools" / "licenses", stage / "licenses")
    with zipfile.ZipFile(min((stage / "wheels").iterdir())) as wheel:
        (name,) = (name for name in wheel.namelist() if name.endswith("/LICENSE"))
        (stage / "licenses" / "embreex.txt").write_bytes(wheel.read(name))


def build(platform: str | None, output: Path) -> Path:
    manifest = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    version = tomllib.loads(manifest)["version"]
    archive = output / f"phong_shading-{version}-{platform or 'no-wheels'}.zip"
    with tempfile.TemporaryDirectory() as name:
        stage = Path(name)
        shutil.copytree(ROOT / "phong_shading", stage / "phong_shading")
        for shipped in _SHIPPED:
            shutil.copy(ROOT / shipped, stage)
        if platform is not None:
            download_wheels(PLATFORMS[platform], stage / "wheels")
            wheels = sorted(f"./wheels/{wheel.name}" for wheel in (stage / "wheels").iterdir())
            manifest = f'platforms = ["{platform}"]\nwheels = {json.dumps(wheels)}\n{manifest}'
            add_licences(stage)
            manifest = manifest.replace('-or-later"]', f'-or-later", {_WHEEL_LICENCES}]')
        (stage / "blender_manifest.toml").write_text(manifest, encoding="utf-8")
        extension_command("build", "--source-dir", stage, "--output-filepath", archive)
    extension_command("validate", archive)
    return archive


def main() -> None:
    parser = ArgumentParser(prog="python -m tools.build", description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="default: dist")
    output = parser.parse_args().output.absolute()
    output.mkdir(parents=True, exist_ok=True)
    for platform in (*PLATFORMS, None):
        build(platform, output)


if __name__ == "__main__":
    main()
