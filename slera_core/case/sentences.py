"""Turn plain sentences into notes. Formats 1 and 2 kept nothing else, and a planner still writes them.

This is the only place that looks for words in an assumption.
"""

import re
from typing import Any

from slera_core.case import notes
from slera_core.case.notes import Note
from slera_core.words import Travel

_COUNT = r"\d[\d,]*"
_RELEASED_SENTENCES = {
    notes.INSIDE_HAZARD: (
        rf"The (?P<inside>{_COUNT}) people inside the hazard area evacuate, of (?P<everyone>{_COUNT})\."
        rf"(?: (?P<zones_cut>{_COUNT}) zones lie partly inside, and send people in proportion to area\.)?"
    ),
    notes.SHELTER_SHARE: (
        rf"(?P<percent>\d+(?:\.\d+)?)% of the people need a public shelter: (?P<need>{_COUNT})\."
        rf"(?: The other (?P<others>{_COUNT}) (?:drive|walk) to an exit, by the same roads\."
        r"| Nobody else is taken to be on the roads; if others leave too, see --share\.)"
    ),
    notes.PEOPLE_READ: rf"(?P<file>.+?): (?P<people>{_COUNT}) people were read (?P<how>.+)",
    notes.CAPACITIES_READ: r"(?P<file>.+?): capacities were read (?P<how>.+)",
    notes.ESTIMATED_ZONES: (
        rf"Zones are an estimate: (?P<residents>{_COUNT}) residents \((?P<source>.*)\), spread by (?P<basis>.+)\."
    ),
    notes.GUESSED_RESIDENTS: rf"(?P<residents>{_COUNT}) residents are a guess, (?P<why>.+)",
    notes.ROAD_DAMAGE: (
        rf"In about (?P<probability>\d+)% of scenarios, a random (?P<share>\d+)% of the (?P<roads>{_COUNT}) roads in "
        r"the hazard area (?:keep (?P<factor>\d+)% of their capacity|are closed)\. "
        r"Otherwise they can be (?:driven|walked)\."
    ),
    notes.EXITS_BEYOND: (
        rf"Those who need no shelter count as gone at (?P<exits>{_COUNT}) exits? "
        r"(?:on the largest roads, at least|on any way that leads) (?P<metres>\d+) m beyond the hazard area\. "
        r"Give your own with --exits\."
    ),
    notes.SAMPLING: r"In (?P<count>\d+) sampled scenarios, each zone's people vary by up to ±(?P<spread>\d+)%\.",
    notes.TRAFFIC: (
        r"People (?:travel (?P<people_per_vehicle>\d+(?:\.\d+)?) to a vehicle, and )?"
        r"leave within (?P<window_minutes>\d+(?:\.\d+)?) minutes\."
    ),
}
_PERCENTAGES = ("probability", "share", "factor", "spread")
_QUOTED_TRAFFIC = re.compile(r" They travel [\d.]+ to a vehicle, .*")
_ABOUT_ZONING = re.compile(r"hazard area|need a public shelter|need no shelter|became [\d,]+ zones?|^Left out")


def as_note(sentence: str, travel: Travel, zoning: bool | None = False) -> Note:
    """Return the note that a sentence stands for. If `zoning` is None, the sentence's subject decides that too."""
    if isinstance(sentence, Note):
        return sentence
    if zoning is None:
        zoning = bool(_ABOUT_ZONING.search(sentence))
    sentence = _QUOTED_TRAFFIC.sub("", sentence)
    for code, pattern in _RELEASED_SENTENCES.items():
        if match := re.fullmatch(pattern, sentence):
            values = {name: _value(name, text) for name, text in match.groupdict("0").items()}
            return Note.of(code, travel, zoning=zoning, **values)
    if "illustrative" in sentence.lower():
        return Note.of(notes.ILLUSTRATIVE, zoning=zoning, text=sentence)
    return Note.of(notes.ESTIMATE if "are an estimate" in sentence else notes.REMARK, zoning=zoning, text=sentence)


def _value(name: str, text: str) -> Any:
    if name in notes.TEXT_VALUES:
        return text
    number = float(text.replace(",", ""))
    return number / 100 if name in _PERCENTAGES else number
