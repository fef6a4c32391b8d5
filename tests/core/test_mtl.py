"""Reading .mtl files."""

import pytest

from phong_shading.core.errors import PhongError
from phong_shading.core.mtl import MtlMap, find_file, read_mtl

TEXT = "# note\nnewmtl Café\nKa 0.1 0.2 0.3\nKd 0.5\nNs 12.5\nd 0.75\nillum 2\nmap_Kd a b.png\n"
VALUES = {"ambient": (0.1, 0.2, 0.3), "diffuse": (0.5,) * 3, "shininess": 12.5, "alpha": 0.75}


def read(tmp_path, data, **options):
    path = tmp_path / "sample.mtl"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_mtl(path, **options)


@pytest.mark.parametrize(
    "data",
    [
        *(
            TEXT.encode(code)
            for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        b"# \xa9 1999\n" + TEXT.encode(),
        TEXT.replace("\nK", "\n\t K").replace(" 0", "\t0"),
        TEXT.replace("0.3", "0.3 # blue").replace("12.5", "1.25E+01#shiny"),
        TEXT.replace("Ka", "KA").replace("newmtl", "NewMtl").replace("map_Kd", "MAP_KD"),
        TEXT.replace("0.", "0,"),
        TEXT.replace("0.2 ", "0.2 \\\n "),
        TEXT.replace("d 0.75", "Tr 0.25"),
        TEXT.replace("d 0.75", "Tr 1\nd -halo 0.75\nTr 1"),
        TEXT.rstrip() + "\r\n\x1a",
    ],
)
def test_every_spelling_reads_the_same(tmp_path, data):
    (material,) = read(tmp_path, data)
    assert (material.name, material.values) == ("Café", VALUES)
    assert material.maps == {"diffuse": MtlMap("a b.png")}


def test_another_code_page_can_be_named(tmp_path):
    assert read(tmp_path, "newmtl 木材".encode("shift_jis"), encoding="shift_jis")[0].name == "木材"


def test_map_options_are_not_part_of_the_name(tmp_path):
    (material,) = read(
        tmp_path, "newmtl a\nbump -bm 0.5 -s 2 3 1 -o -.25 -clamp on -mm 0 1 2 b.png"
    )
    assert material.maps["normal"] == MtlMap("2 b.png", (2, 3), (-0.25, 0), True, 0.5)


@pytest.mark.parametrize(
    "line", ["Kd 1 red 0", "Kd 1 1", "Ns", "Ns nan", "d 1e999", "map_Kd", "Kd0.5", "0 0 1"]
)
def test_an_unreadable_line_is_named(tmp_path, line):
    with pytest.raises(PhongError, match=f"'sample.mtl', line 3: cannot read '{line}'"):
        read(tmp_path, f"newmtl a\n\n{line}\n")


@pytest.mark.parametrize(
    "written",
    [
        "My Maps/wood.png",
        ".\\my maps\\WOOD.PNG",
        "C:\\Art\\My Maps\\wood.png",
        '"My Maps/wood.png"',
        "My Maps/wood.png # oak",
    ],
)
def test_images_are_found_whatever_the_slashes_and_case(tmp_path, written):
    wood = tmp_path / "My Maps" / "wood.png"
    wood.parent.mkdir()
    wood.touch()
    assert find_file(written, tmp_path).samefile(wood)
