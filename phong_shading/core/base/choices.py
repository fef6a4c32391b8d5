"""A choice that the user makes. Properties, options and labels are all derived from its members."""

from enum import Enum


class Choice(Enum):
    """Each member is (number, label, description). Files store the number, so it never changes."""

    def __init__(self, number: int, label: str, description: str) -> None:
        self.number, self.label, self.description = number, label, description
