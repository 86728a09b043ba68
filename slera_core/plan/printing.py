"""How handouts are printed, and the words in which residents read them."""

import re
import tomllib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from slera_core.case.store import DATA
from slera_core.errors import Fault, listed, refuse
from slera_core.options import Checks
from slera_core.tables.text import decode, printable

LANGUAGES, UNITS, PAPERS = ("en", "es"), ("km", "miles"), ("a4", "letter")
LONGEST_LINE, MOST_WORDING_BYTES = 200, 200_000
METRES_PER_MILE, FEET_PER_METRE = 1609.344, 3.28084
_BLANK = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True, kw_only=True)
class Printing:
    """What every page of the handouts says of itself, and how it is set."""

    title: str = ""
    """The plan's name; by default the case's."""
    version: str = ""
    """By default a code that changes whenever the orders do."""
    date: str = ""
    """By default today's."""
    contact: str = ""
    """The agency's own line, such as its name and telephone number."""
    language: str = "en"
    wording: str = field(default="", repr=False)
    """The text of the agency's own wording file, which then takes the place of `language`."""
    units: str = "km"
    paper: str = "a4"

    def __post_init__(self) -> None:
        checks = Checks("The handouts")
        for name in ("title", "version", "date", "contact"):
            value = getattr(self, name)
            checks.require(isinstance(value, str) and len(value) <= LONGEST_LINE, name, value, "a line of text")
        for name, choices in (("language", LANGUAGES), ("units", UNITS), ("paper", PAPERS)):
            checks.choice(name, getattr(self, name), choices)
        checks.finish()
        if self.wording:
            read_wording(self.wording, "The wording")

    def undated(self) -> "Printing":
        """Return it for other orders, which must not go out under the date and version of these."""
        return replace(self, date="", version="")

    @cached_property
    def words(self) -> "Words":
        return Words(read_wording(self.wording or shipped_wording(self.language), "The wording"), self.units)


def shipped_wording(language: str) -> str:
    return (DATA / "wording" / f"{language}.toml").read_text("utf-8")


def wording_text(data: bytes, file: str) -> tuple[str, list[str]]:
    """A file's text once it has been checked, and a note if its encoding had to be guessed."""
    if len(data) > MOST_WORDING_BYTES:
        raise refuse(file, f"it is over {MOST_WORDING_BYTES:,} bytes", "Give a translated copy of en.toml")
    text, notes = decode(data, file)
    read_wording(text, file)
    return text, notes


def _flat(table: dict[str, Any]) -> dict[str, Any]:
    phrases = {key: value for key, value in table.items() if not isinstance(value, dict)}
    for name, section in table.items():
        if isinstance(section, dict):
            phrases |= {f"{name}.{key}": phrase for key, phrase in section.items()}
    return phrases


def read_wording(text: str, file: str) -> dict[str, str]:
    """Return its phrases by keys such as "steps.left". One that is missing is refused, as half a sheet helps nobody."""
    try:
        given = _flat(tomllib.loads(re.sub(r"\r\n?", "\n", text).replace("\xa0", " ")))
    except (ValueError, RecursionError) as error:
        raise refuse(file, f"it is not valid TOML: {error}", 'Write key = "text" on each line') from error
    english = _flat(tomllib.loads(shipped_wording("en")))
    optional = {key for key in (*given, *english) if key.startswith("cautions.")}
    checks = Checks(file)
    if missing := sorted(english.keys() - given.keys() - optional):
        mend = "Copy them from en.toml, and translate them"
        checks.faults.append(Fault(file, None, f"it lacks {listed(missing)}", mend))
    if unknown := sorted(given.keys() - english.keys() - optional):
        checks.faults.append(
            Fault(file, None, f"it has the unknown keys {listed(unknown)}", "Spell them as en.toml does")
        )
    for key, phrase in given.items():
        if key in unknown:
            continue
        blanks = sorted(set(_BLANK.findall(english.get(key, ""))))
        fits = isinstance(phrase, str) and sorted(set(_BLANK.findall(phrase))) == blanks
        fits = fits and (bool(phrase.strip()) or key in ("notice", "thousands_mark"))
        wanted = "text in quotes, with " + (listed(f"{{{blank}}}" for blank in blanks) or "no {word} in braces")
        checks.require(fits, key, phrase, wanted)
    code = str(given.get("language", "en"))
    checks.require(bool(re.fullmatch(r"[a-z]{2,3}(-\w+)*", code)), "language", code, 'a code such as "fr" or "pt-BR"')
    checks.finish()
    return {key: printable(phrase) for key, phrase in given.items()}


class Words:
    def __init__(self, phrases: dict[str, str], units: str) -> None:
        self.phrases, self.units = phrases, units

    def __call__(self, key: str, **blanks: object) -> str:
        return _BLANK.sub(lambda blank: str(blanks[blank[1]]), self.phrases[key])

    def on_foot(self) -> "Words":
        return Words(self.phrases | {f"sheet.{key}": text for key, text in self.section("walking").items()}, self.units)

    def section(self, name: str) -> dict[str, str]:
        return {key.partition(".")[2]: text for key, text in self.phrases.items() if key.startswith(f"{name}.")}

    def number(self, value: float, decimals: int = 0) -> str:
        marks = {ord(","): self.phrases["thousands_mark"], ord("."): self.phrases["decimal_mark"]}
        return f"{value:,.{decimals}f}".translate(marks)

    def distance(self, metres: float) -> str:
        """Rounded as a navigation app does. Nothing where it is unknown."""
        if not metres > 0:
            return ""
        if self.units == "miles" and metres >= 0.15 * METRES_PER_MILE:
            return self("units.miles", number=self.number(metres / METRES_PER_MILE, 1))
        if self.units == "miles":
            return self("units.feet", number=self.number(50 * max(round(metres * FEET_PER_METRE / 50), 1)))
        if metres >= 975:
            return self("units.kilometres", number=self.number(metres / 1000, 1))
        step = 10 if metres < 300 else 50
        return self("units.metres", number=self.number(step * max(round(metres / step), 1)))

    def duration(self, minutes: float, step: int = 5) -> str:
        """Rounded up to so many minutes."""
        hours, rest = divmod(step * max(int(-(-minutes // step)), 1), 60)
        return self("units.hours", hours=hours, minutes=f"{rest:02d}") if hours else self("units.minutes", number=rest)
