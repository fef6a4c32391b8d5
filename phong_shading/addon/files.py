"""Writing files so that a failure leaves none half-written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from ..core.errors import PhongError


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

    It is in the same folder, so relative paths written into the file stay right.
    """
    check_writable(path)
    scratch = path.with_name(f".partial-{os.getpid()}{path.suffix.lower()}")
    try:
        yield scratch
        try:
            scratch.replace(path)
        except OSError as error:
            raise PhongError(f"Cannot write '{path}': {error.strerror}") from error
    finally:
        scratch.unlink(missing_ok=True)
