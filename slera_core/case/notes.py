"""What is assumed of a case, or was found when it was imported. Each note is a code and its values, worded last."""

from collections.abc import Callable, Mapping
from typing import Any, Self

from slera_core.errors import listed
from slera_core.options import Checks
from slera_core.tables.text import printable
from slera_core.words import DRIVING, Travel, counted

REMARK, ILLUSTRATIVE, ESTIMATE = "remark", "illustrative", "estimate"
"""The codes of a sentence that is printed as it stands. The last two belong beside every answer."""
INSIDE_HAZARD, SHELTER_SHARE, PEOPLE_READ = "inside_hazard", "shelter_share", "people_read"
ESTIMATED_ZONES, GUESSED_RESIDENTS = "estimated_zones", "guessed_residents"
ROAD_DAMAGE, EXITS_BEYOND = "road_damage", "exits_beyond"
SAMPLING, TRAFFIC = CURRENT = ("sampling", "traffic")
"""These quote figures that an edit can change, so they are worded from the case and never stored."""
CAVEATS = (ILLUSTRATIVE, ESTIMATE, ESTIMATED_ZONES, GUESSED_RESIDENTS)

Values = Mapping[str, Any]


class Note(str):
    """A note reads as its sentence, so that a case's `assumptions` are text to any program."""

    code: str
    values: Values
    zoning: bool
    """Whether it stops being true when the hazard area is drawn anew."""

    @classmethod
    def of(cls, code: str, travel: Travel = DRIVING, *, zoning: bool = False, **values: Any) -> Self:
        """Make a note from the values that its code needs, worded for people who `travel` so."""
        plain = {name: value.item() if hasattr(value, "item") else value for name, value in values.items()}
        note = cls(printable(_SENTENCES[code](plain, travel, True)))
        note.code, note.values, note.zoning = code, plain, zoning
        return note

    def changed(self, travel: Travel = DRIVING, *, zoning: bool | None = None) -> "Note":
        return Note.of(self.code, travel, zoning=self.zoning if zoning is None else zoning, **self.values)

    def without_totals(self, travel: Travel) -> str:
        """Handouts leave out the import's totals of people, since they have those of their own day."""
        return printable(_SENTENCES[self.code](self.values, travel, False))

    def as_table(self) -> dict[str, Any]:
        return {"code": self.code, **self.values, **({"zoning": True} if self.zoning else {})}


def read_notes(tables: Any, travel: Travel, checks: Checks) -> tuple[Note, ...]:
    """The inverse of `as_table`, for a list of tables. Faults go to `checks`."""
    notes = []
    for table in tables if isinstance(tables, list) else [tables]:
        try:
            notes.append(Note.of(travel=travel, **table))
        except (KeyError, TypeError, ValueError, OverflowError):
            wanted = f"a code ({listed(_SENTENCES, 20)}) and its values, or write a sentence under assumptions"
            checks.require(False, "a note", table, wanted)
    return tuple(notes)


def _as_it_stands(values: Values, travel: Travel, totals: bool) -> str:
    return str(values["text"])


def _inside_hazard(values: Values, travel: Travel, totals: bool) -> str:
    text = "Those inside the hazard area evacuate."
    if totals:
        text = f"The {values['inside']:,.0f} people inside the hazard area evacuate, of {values['everyone']:,.0f}."
    if values["zones_cut"]:
        text += f" {values['zones_cut']:,.0f} zones lie partly inside, and send people in proportion to area."
    return text


def _shelter_share(values: Values, travel: Travel, totals: bool) -> str:
    text = f"{values['percent']:.3g}% of the people need a public shelter"
    text += f": {values['need']:,.0f}." if totals else "."
    if values["others"] < 0.5:
        return f"{text} Nobody else is taken to be on the roads; if others leave too, see --share."
    others = f"The other {values['others']:,.0f}" if totals else "The others"
    return f"{text} {others} {travel.go} to an exit, by the same roads."


def _people_read(values: Values, travel: Travel, totals: bool) -> str:
    people = f"{values['people']:,.0f} people" if totals else "People"
    return f"{values['file']}: {people} were read {values['how']}"


def _estimated_zones(values: Values, travel: Travel, totals: bool) -> str:
    residents = f": {values['residents']:,.0f} residents" if totals else ""
    return f"Zones are an estimate{residents} ({values['source']}), spread by {values['basis']}."


def _guessed_residents(values: Values, travel: Travel, totals: bool) -> str:
    residents = f"{values['residents']:,.0f}" if totals else "The"
    return f"{residents} residents are a guess, {values['why']}"


def _road_damage(values: Values, travel: Travel, totals: bool) -> str:
    fate = f"keep {values['factor']:.0%} of their capacity" if values["factor"] else "are closed"
    return (
        f"In about {values['probability']:.0%} of scenarios, a random {values['share']:.0%} of the "
        f"{values['roads']:,.0f} roads in the hazard area {fate}. Otherwise they can be {travel.gone}."
    )


def _exits_beyond(values: Values, travel: Travel, totals: bool) -> str:
    return (
        f"Those who need no shelter count as gone at {counted(values['exits'], 'exit')} {travel.exit_roads} "
        f"{values['metres']:,.0f} m beyond the hazard area. Give your own with --exits."
    )


def _sampling(values: Values, travel: Travel, totals: bool) -> str:
    return f"In {values['count']:,} sampled scenarios, each zone's people vary by up to ±{values['spread']:.0%}."


def _traffic(values: Values, travel: Travel, totals: bool) -> str:
    """Handouts take the window from their replay, so that they name only one."""
    sharing = f"travel {values['people_per_vehicle']:g} to a vehicle" if travel is DRIVING else ""
    window = f"leave within {values['window_minutes']:g} min" if totals else ""
    facts = ", and ".join(filter(None, [sharing, window]))
    return facts and f"People {facts}."


_SENTENCES: dict[str, Callable[[Values, Travel, bool], str]] = {
    REMARK: _as_it_stands,
    ILLUSTRATIVE: _as_it_stands,
    ESTIMATE: _as_it_stands,
    INSIDE_HAZARD: _inside_hazard,
    SHELTER_SHARE: _shelter_share,
    PEOPLE_READ: _people_read,
    ESTIMATED_ZONES: _estimated_zones,
    GUESSED_RESIDENTS: _guessed_residents,
    ROAD_DAMAGE: _road_damage,
    EXITS_BEYOND: _exits_beyond,
    SAMPLING: _sampling,
    TRAFFIC: _traffic,
}
