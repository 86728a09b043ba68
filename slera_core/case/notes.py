"""What is assumed of a case, or was found when it was imported. Each note is a code and its values, worded last."""

from collections.abc import Callable, Mapping
from typing import Any, Self

from slera_core.errors import Fault, listed
from slera_core.options import Checks
from slera_core.tables.text import printable
from slera_core.words import DRIVING, Travel, counted

REMARK, ILLUSTRATIVE, ESTIMATE = "remark", "illustrative", "estimate"
"""The codes of a sentence that is printed as it stands. The last two belong beside every answer."""
INSIDE_HAZARD, SHELTER_SHARE, PEOPLE_READ = "inside_hazard", "shelter_share", "people_read"
CAPACITIES_READ = "capacities_read"
ESTIMATED_ZONES, GUESSED_RESIDENTS = "estimated_zones", "guessed_residents"
ROAD_DAMAGE, EXITS_BEYOND = "road_damage", "exits_beyond"
SAMPLING, TRAFFIC = CURRENT = ("sampling", "traffic")
"""These quote figures that an edit can change, so they are worded from the case and never stored."""
CAVEATS = (ILLUSTRATIVE, ESTIMATE, ESTIMATED_ZONES, GUESSED_RESIDENTS)

TEXT_VALUES = ("text", "file", "how", "source", "basis", "why")
"""All other values of a note are numbers."""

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
        plain = {name: _storable(value) for name, value in values.items()}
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


def _storable(value: Any) -> Any:
    """TOML takes neither NumPy's numbers nor the stray bytes that a file's name may hold."""
    if isinstance(value, str):
        return printable(str(value))
    return value.item() if hasattr(value, "item") else value


def read_notes(tables: Any, travel: Travel, checks: Checks) -> tuple[Note, ...]:
    """The inverse of `as_table`, for a list of tables. Faults go to `checks`."""
    notes = []
    for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        if cause := _fault_in(table, travel):
            mend = "Correct the note, or delete it and write a sentence under assumptions"
            checks.faults.append(Fault(checks.place, None, f"note {number} {cause}", mend))
        else:
            notes.append(Note.of(travel=travel, **table))
    return tuple(notes)


def _fault_in(table: Any, travel: Travel) -> str:
    """Say why a table of case.toml is no note, or nothing if it is one."""
    if not isinstance(table, dict):
        return f"is {repr(table)[:80]}, not a table with a code"
    if table.get("code") not in tuple(_SENTENCES):
        return f"has no code among {listed(_SENTENCES, 20)}"
    for name, value in table.items():
        if name in ("code", *TEXT_VALUES):
            holds, wanted = isinstance(value, str), "text in quotes"
        elif name == "zoning":
            holds, wanted = isinstance(value, bool), "true or false"
        else:
            holds, wanted = type(value) in (int, float) and -1 < value < 1e18, "a number of at least 0"
        if not holds:
            return f"has {name} = {repr(value)[:80]}, which is not {wanted}"
    try:
        Note.of(travel=travel, **table)
    except KeyError as missing:
        return f"has no value for {missing}"
    except TypeError:
        return "has a key that no note takes"
    return ""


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


def _capacities_read(values: Values, travel: Travel, totals: bool) -> str:
    return f"{values['file']}: capacities were read {values['how']}"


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
    return f"In {values['count']:,.0f} sampled scenarios, each zone's people vary by up to ±{values['spread']:.0%}."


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
    CAPACITIES_READ: _capacities_read,
    ESTIMATED_ZONES: _estimated_zones,
    GUESSED_RESIDENTS: _guessed_residents,
    ROAD_DAMAGE: _road_damage,
    EXITS_BEYOND: _exits_beyond,
    SAMPLING: _sampling,
    TRAFFIC: _traffic,
}
