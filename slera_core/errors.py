"""The errors that SLERA raises on purpose. Their text is written for the user."""

from collections.abc import Iterable
from dataclasses import dataclass

MOST_FAULTS_SHOWN = 40


class SleraError(Exception):
    """Something went wrong, and the message says what to do about it."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: where it is, why it is wrong and how to mend it."""

    file: str
    row: int | None
    cause: str
    mend: str

    def __str__(self) -> str:
        place = f"{self.file}, row {self.row}" if self.row else self.file
        return f"{place}: {self.cause}. {self.mend}."


class InputError(SleraError, ValueError):
    """Bad input. `faults` lists everything found, so that it can all be mended in one go."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:MOST_FAULTS_SHOWN]]
        if len(self.faults) > MOST_FAULTS_SHOWN:
            lines.append(f"... and {len(self.faults) - MOST_FAULTS_SHOWN:,} more faults.")
        return "\n".join(lines)


class Stopped(SleraError):
    """The time limit or the user ended the work before it had a result."""

    def __str__(self) -> str:
        return "Stopped before there was a result."


def refuse(file: str, cause: str, mend: str, row: int | None = None) -> InputError:
    """An InputError with a single fault."""
    return InputError([Fault(file, row, cause, mend)])


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, for a message."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
