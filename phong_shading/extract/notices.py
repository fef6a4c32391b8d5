"""Warnings for the user, each given once."""

from collections.abc import Iterator

_NAMES_SHOWN = 5


class Notices:
    """Warnings that share a text are merged into one that names all their subjects."""

    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = {}

    def add(self, text: str, subject: str) -> None:
        """`text` has `{}` where the subjects go."""
        self._subjects.setdefault(text, {})[subject] = None

    def extend(self, other: "Notices") -> None:
        for text, subjects in other._subjects.items():
            self._subjects.setdefault(text, {}).update(subjects)

    def __iter__(self) -> Iterator[str]:
        for text, subjects in self._subjects.items():
            yield text.replace("{}", listed(list(subjects)), 1)


def listed(names: list[str]) -> str:
    text = ", ".join(f"'{name}'" for name in names[:_NAMES_SHOWN])
    hidden = len(names) - _NAMES_SHOWN
    return f"{text} and {hidden} more" if hidden > 0 else text
