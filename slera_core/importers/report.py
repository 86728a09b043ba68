"""What an import cut off, doubted, dropped, snapped far, defaulted or assumed."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from slera_core.case.model import Case
from slera_core.case.notes import REMARK, Note
from slera_core.words import counted

CUT_OFF, NO_PLACE, DOUBTFUL, DROPPED, SNAPPED_FAR, DEFAULTED, ASSUMED = KINDS = (
    "cut off",
    "no place",
    "doubtful",
    "dropped",
    "snapped far",
    "defaulted",
    "assumed",
)


class Spot(NamedTuple):
    label: str
    lon: float
    lat: float


@dataclass(frozen=True)
class Finding:
    kind: str
    text: Note
    spots: tuple[Spot, ...] = ()
    """Each place concerned, the worst first. Its position is NaN if it has none."""
    people: float = 0.0
    """How many it leaves out of the case."""
    zoning: bool = False
    """Whether it stops being true when the hazard area is drawn anew."""


class Report:
    def __init__(self) -> None:
        self._findings: list[tuple[float, Finding]] = []
        self.left_out: dict[str, float] = {}
        """The people of the findings, by where they live."""
        self._zoning = False

    @contextlib.contextmanager
    def zoning(self) -> Iterator[None]:
        """For steps whose findings depend on the hazard area."""
        self._zoning = True
        try:
            yield
        finally:
            self._zoning = False

    def add(self, kind: str, text: str, spots: Iterable[Spot] = (), people: float = 0.0, *, weight: float = 0) -> None:
        """`text` is a note or a plain remark. `weight` ranks findings of one kind: how many people it bears on."""
        note = text if isinstance(text, Note) else Note.of(REMARK, text=text)
        finding = Finding(kind, note.changed(zoning=self._zoning), tuple(spots), people, self._zoning)
        self._findings.append((max(people, weight), finding))

    @property
    def findings(self) -> tuple[Finding, ...]:
        ranked = sorted(self._findings, key=lambda entry: (KINDS.index(entry[1].kind), -entry[0]))
        return tuple(finding for _, finding in ranked)


def people_text(count: float) -> str:
    return counted(count, "person", "people") if count >= 0.5 else "a home or so"


@dataclass(frozen=True)
class Imported:
    case: Case
    findings: tuple[Finding, ...]
    """The gravest first."""

    def report(self, most_spots: int | None = None) -> str:
        case = self.case
        others = f" who need a shelter and {case.zones.others.sum():,.0f} others" * case.has_others
        lines = [
            f"{case.name}: {counted(len(case.links), 'link')}, {counted(len(case.zones), 'zone')} with "
            f"{people_text(case.zones.people.sum())}{others}, {counted(len(case.shelters), 'site')}."
        ]
        for finding in self.findings:
            lines.append(f"[{finding.kind}] {finding.text}")
            lines += [f"    {spot.label}" for spot in finding.spots[:most_spots]]
            if most_spots is not None and len(finding.spots) > most_spots:
                lines.append(f"    ... and {len(finding.spots) - most_spots:,} more")
        return "\n".join(lines) + "\n"
