"""Reading Wavefront .mtl files, as tools really write them."""

import codecs
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from .errors import PhongError

_COLORS = {"ka": "ambient", "kd": "diffuse", "ks": "specular", "ke": "emission"}
_MAPS = {
    "map_kd": "diffuse",
    "map_ks": "specular",
    "map_ke": "emission",
    "map_ns": "shininess",
    "map_d": "alpha",
    # Blender and most game tools write their normal maps under the names for bump maps.
    **dict.fromkeys(("norm", "map_norm", "map_kn", "bump", "map_bump"), "normal"),
}
_STATEMENTS = ("newmtl", "ns", "d", "tr", *_COLORS, *_MAPS)
_VECTOR_OPTIONS = ("-o", "-s", "-t")
_OPTION_LENGTHS = {
    "-mm": 2,
    **dict.fromkeys(
        "-blendu -blendv -bm -boost -cc -clamp -imfchan -texres -type -colorspace".split(), 1
    ),
}
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_KEYWORD = re.compile(r"[a-z][a-z0-9_]*", re.IGNORECASE)
_COMMENT = re.compile(r"\s+#.*")


@dataclass(frozen=True)
class MtlMap:
    path: str  # as written
    scale: tuple[float, float] = (1.0, 1.0)
    offset: tuple[float, float] = (0.0, 0.0)
    is_clamped: bool = False
    strength: float = 1.0


@dataclass
class MtlMaterial:
    """`values` and `maps` are keyed by the names in `material.phong`, and hold what was given."""

    name: str
    values: dict[str, float | tuple[float, ...]] = field(default_factory=dict)
    maps: dict[str, MtlMap] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, str]:
        """What follows a # may be a comment, or part of the name, as in "Material #25"."""
        return self.name, _COMMENT.sub("", self.name)


def read_mtl(path: Path, encoding: str = "") -> list[MtlMaterial]:
    try:
        text = decode(path.read_bytes(), encoding)
    except OSError as error:
        raise PhongError(f"Cannot read '{path}': {error.strerror}") from error
    except (LookupError, UnicodeError) as error:
        raise PhongError(f"Cannot decode '{path.name}' ({error}): set Encoding") from error
    materials: list[MtlMaterial] = []
    for number, line in _lines(text):
        try:
            _read_statement(line, materials)
        except ValueError as error:
            shown = "".join(c if c.isprintable() else " " for c in line[:60])
            raise PhongError(
                f"'{path.name}', line {number}: cannot read '{shown}': {error}"
            ) from None
    return materials


def decode(data: bytes, encoding: str = "") -> str:
    """By `encoding` or a byte-order mark; else each line as UTF-8 or else Windows-1252."""
    for marks, marked in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return data.decode(marked)
    if encoding:
        return data.decode(encoding)
    if b"\0" in data[:4]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Statements with their line numbers. A backslash at the end continues the line."""
    held, first = "", 0
    for number, raw in enumerate([*re.split(r"\r\n|\r|\n", text), ""], 1):
        line = raw.replace("\ufeff", "").strip().strip("\0\x1a")
        first = first if held else number
        if line.startswith("#"):
            continue
        if line.endswith("\\"):
            held += line[:-1] + " "
        elif held or line:
            yield first, (held + line).strip()
            held = ""


def _read_statement(line: str, materials: list[MtlMaterial]) -> None:
    keyword, rest = _first_word(line)
    keyword = keyword.lower()
    if not _KEYWORD.fullmatch(keyword) or re.fullmatch(r"(k[adse]|ns)\d+", keyword):
        raise ValueError("a line starts with a word such as Kd, and then a space")
    if keyword not in _STATEMENTS:
        return  # illum, Ni, Tf, the PBR extension and so on have no place in this model
    if keyword == "newmtl":
        materials.append(MtlMaterial(rest))
        return
    if not materials:
        raise ValueError("a newmtl line must come first")
    material = materials[-1]
    words = rest.split("#")[0].split()
    if keyword in _MAPS:
        material.maps[_MAPS[keyword]] = _read_map(rest)
    elif keyword in _COLORS:
        numbers = _numbers(words, (1, 3, 4), "red, green and blue")
        material.values[_COLORS[keyword]] = (numbers * 3)[:3]
    elif keyword == "ns":
        material.values["shininess"] = _numbers(words, (1,), "one number")[0]
    elif keyword == "d":
        words = [word for word in words if word.lower() != "-halo"]
        material.values["alpha"] = _numbers(words, (1,), "one number")[0]
    else:
        # Tools disagree on which way Tr runs, so d wins where both are given.
        material.values.setdefault("alpha", 1 - _numbers(words, (1, 3), "one number")[0])


def _first_word(text: str) -> tuple[str, str]:
    word, *rest = text.split(None, 1) or [""]
    return word, "".join(rest)


def _numbers(words: list[str], counts: tuple[int, ...], wanted: str) -> tuple[float, ...]:
    if len(words) in counts and all(_NUMBER.fullmatch(word) for word in words):
        numbers = tuple(float(word.replace(",", ".")) for word in words)
        if all(map(math.isfinite, numbers)):
            return numbers
    raise ValueError(f"it needs {wanted}")


def _read_map(text: str) -> MtlMap:
    options: dict[str, list[str]] = {}
    while (option := _first_word(text)[0].lower()) in (*_VECTOR_OPTIONS, *_OPTION_LENGTHS):
        text, options[option] = _first_word(text)[1], []
        for _ in range(_OPTION_LENGTHS.get(option, 3)):
            word, rest = _first_word(text)
            if option in _VECTOR_OPTIONS and not _NUMBER.fullmatch(word):
                break
            options[option].append(word)
            text = rest
    if not text or text.startswith("#"):
        raise ValueError("it needs the name of an image")

    def pair(option: str, default: float) -> tuple[float, float]:
        given = _numbers(options.get(option, [str(default)]), (1, 2, 3), f"numbers after {option}")
        return given[0], (*given, default)[1]

    is_clamped = "".join(options.get("-clamp", [])).lower() == "on"
    return MtlMap(text, pair("-s", 1), pair("-o", 0), is_clamped, pair("-bm", 1)[0])


def find_file(written: str, folder: Path) -> Path:
    """The file that a line means, whatever its slashes and case; else the path as written."""
    spellings = [
        text.strip('"').replace("\\", "/") for text in (written, _COMMENT.sub("", written))
    ]
    for spelling in spellings:
        if (folder / spelling).is_file():
            return folder / spelling
        # A path from another machine: try ever shorter ends of it beside the .mtl file.
        parts = [part for part in spelling.split("/") if part not in ("", ".")]
        for start in range(len(parts)):
            found = _find_any_case(folder, parts[start:])
            if found is not None:
                return found
    return folder / spellings[-1]


def _find_any_case(folder: Path, parts: list[str]) -> Path | None:
    for part in parts:
        if not folder.is_dir():
            return None
        matches = [entry for entry in folder.iterdir() if entry.name.casefold() == part.casefold()]
        folder = min(matches) if matches and not (folder / part).exists() else folder / part
    return folder if folder.is_file() else None
