"""What a reader tells the user beside its result."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """One line on how a file was read. A `warning` says that rows were lost, or may be misread."""

    text: str
    warning: bool = False

    def __str__(self) -> str:
        return self.text


Report = Callable[[Note], None]


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
