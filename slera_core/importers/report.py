"""What an import assumed, defaulted, dropped, snapped far or cut off."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from slera_core.case.model import Case

CUT_OFF, DROPPED, SNAPPED_FAR, DEFAULTED, ASSUMED = KINDS = (
    "cut off",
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
    text: str
    spots: tuple[Spot, ...] = ()
    """Each place concerned. Its position is NaN if it has none."""
    people: float = 0.0
    """How many it leaves out of the case."""


class Report(list[Finding]):
    def add(self, kind: str, text: str, spots: Iterable[Spot] = (), people: float = 0.0) -> None:
        self.append(Finding(kind, text, tuple(spots), people))


@dataclass(frozen=True)
class Imported:
    case: Case
    findings: tuple[Finding, ...]
    """The gravest first."""

    def report(self, most_spots: int | None = None) -> str:
        case = self.case
        lines = [
            f"{case.name}: {len(case.links):,} links, {len(case.zones):,} zones with {case.zones.people.sum():,.0f} "
            f"people, {len(case.shelters):,} sites."
        ]
        for finding in self.findings:
            lines.append(f"[{finding.kind}] {finding.text}")
            lines += [f"    {spot.label}" for spot in finding.spots[:most_spots]]
            if most_spots is not None and len(finding.spots) > most_spots:
                lines.append(f"    ... and {len(finding.spots) - most_spots:,} more")
        return "\n".join(lines) + "\n"
