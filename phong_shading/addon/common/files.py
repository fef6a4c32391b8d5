"""Writing files so that a failure leaves none half-written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from ...core.base.errors import PhongError

_unfinished: list[tuple[Path, str]] = []  # a folder, and how its scratch files' names start


def check_writable(path: Path) -> None:
    """Makes the folder if need be."""
    if path.is_dir():
        raise PhongError(f"Cannot write '{path}': it is a folder")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise PhongError(f"Cannot write in '{path.parent}': {error.strerror}") from error


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A scratch name beside `path`, which takes its place only if the block succeeds.

    It is in the same folder, so relative paths written into the file stay right. Files with a
    suffix added to the name, as each view of a stereo picture has, keep that suffix.
    """
    check_writable(path)
    stem = f".partial-{os.getpid()}-"
    _unfinished.append((path.parent, stem))
    try:
        yield path.with_name(stem + path.suffix.lower())
        parts = sorted(path.parent.glob(f"{stem}*"))
        if not parts:
            raise PhongError(f"Blender did not write '{path}': check the disk's free space")
        for part in parts:
            try:
                part.replace(path.with_stem(path.stem + part.stem.removeprefix(stem)))
            except OSError as error:
                raise PhongError(f"Cannot write '{path}': {error.strerror}") from error
    finally:
        discard_unfinished()


def discard_unfinished() -> None:
    while _unfinished:
        folder, stem = _unfinished[-1]
        for part in folder.glob(f"{stem}*"):
            part.unlink(missing_ok=True)
        _unfinished.pop()
