"""Which sites of a planner's list may be used, by every column that speaks of it."""

import re
from collections import Counter

import numpy as np

from slera_core.case.model import CANDIDATE, EXCLUDED, PINNED, STATUSES
from slera_core.errors import listed
from slera_core.importers.files import where
from slera_core.importers.files.layers import Layer
from slera_core.importers.naming import Gazetteer
from slera_core.importers.report import ASSUMED, DOUBTFUL, Report
from slera_core.importers.shelters import Sites
from slera_core.importers.zones import texts
from slera_core.tables.table import YES_NO, folded
from slera_core.words import counted

# Words and titles are compared folded: without case, accents or spaces.
_YES = {folded(w) for w, yes in YES_NO.items() if yes and w != "1.0"} | {"ja", "oui", "si", "sim"}
_NO = {folded(w) for w, yes in YES_NO.items() if not yes} | {"nein", "nej", "nee", "non", "nao"}
_USABLE = _YES | {
    *("available", "active", "usable", "ready", "ok", "operational", "operating", "inuse", "inservice", "standby"),
    *("approved", "designated", "disponible", "disponivel", "activo", "ativo", "actif", "aktiv", "verfugbar"),
    *("open", "good", "ouvert", "abierto", "aberto", "offen", "geoffnet", "開設", "開設中"),
}
_UNUSABLE = re.compile(
    r"(permanently|temporarily)?(closed|destroyed|demolished|damaged|collapsed|condemned|decommissioned|defunct|unsafe"
    r"|(un|not)(available|usable)|inactive|outofservice|cerrad[oa]|fechad[oa]|geschlossen|gesperrt|zerstort|detruit)"
    r"|fermee?$|閉鎖|廃止|休止|使用不可"
)
_ASKS_IF_USABLE = re.compile(r"(is|currently)?(open|opened|available|usable|active|operational|inuse|inservice)(yn)?")
_NAMES_A_STATUS = re.compile(r"status|condition$|availability|statut|^etat|zustand|estado|situacao|状況|状態")


def _says_unusable(title: str) -> bool:
    """True of a column in which "yes" is the bad answer."""
    return bool(_UNUSABLE.fullmatch(folded(title).removeprefix("is")))


def _main_column(layer: Layer) -> int | None:
    column = layer.column("status")
    return None if column is None or _says_unusable(layer.table.header[column]) else column


def _chosen_columns(layer: Layer) -> list[int | None]:
    """Only `=` chooses a word. To rule one out says nothing of the rest."""
    return [layer.table.find(c.column) for c in where.conditions(layer.options.where) if c.sign in ("=", "==")]


def _other_columns(layer: Layer) -> dict[int, np.ndarray]:
    """Each further column that is like a status, with the rows that it rules out."""
    ruled_out = {}
    settled = [_main_column(layer), layer.column("name"), *_chosen_columns(layer)]
    for column, title in enumerate(layer.table.header):
        bad = _YES if _says_unusable(title) else _NO if _ASKS_IF_USABLE.fullmatch(folded(title)) else set()
        if column in settled or not (bad or _NAMES_A_STATUS.search(folded(title)) or folded(title) == "state"):
            continue
        words = [folded(text) for text in layer.table.texts(column)]
        shut = np.array([word in bad or bool(_UNUSABLE.match(word)) for word in words], bool)
        if folded(title) != "state" or shut.any() or _USABLE & set(words):  # or else it is part of the address
            ruled_out[column] = shut
    return ruled_out


def read_statuses(layer: Layer) -> np.ndarray:
    """A word that is not known to mean usable excludes its site, unless the planner's filter chose that word."""
    table, column = layer.table, _main_column(layer)
    words = [folded(text) for text in table.texts(column)]
    if column in _chosen_columns(layer):
        statuses = texts([PINNED if word == PINNED else CANDIDATE for word in words])
    else:
        statuses = texts([w if w in STATUSES else CANDIDATE if w in _USABLE or not w else EXCLUDED for w in words])
    for other, shut in _other_columns(layer).items():
        if shut.any() and (statuses != EXCLUDED).any():
            statuses[shut], column = EXCLUDED, other
    if column is not None and set(statuses) == {EXCLUDED}:
        cause = f"no site has a status that is known to mean usable ({where.classes(table, column)})"
        table.fault(None, cause, f'Name those that are with --shelters-where "{table.header[column]}=WORD,WORD"')
    return statuses


def report_statuses(layer: Layer, sites: Sites, names: Gazetteer, report: Report) -> None:
    words = texts(layer.table.texts(_main_column(layer)))
    shut_by_status = (sites.status == EXCLUDED) & ~_report_other_columns(layer, sites, names, report)
    if (unsure := shut_by_status & np.array([folded(word) != EXCLUDED for word in words], bool)).any():
        shown = listed(repr(word) for word, _ in Counter(words[unsure]).most_common())
        text = (
            f"Excluded for a status that is not known to mean usable ({shown}): {counted(unsure.sum(), 'site')}. "
            "Make any that is usable a candidate, or name its status with --shelters-where."
        )
        report.add(
            DOUBTFUL, text, names.spots(sites[unsure], words[unsure].tolist()), weight=np.nansum(sites.count[unsure])
        )
    if any(words) and (blank := (words == "") & (sites.status != EXCLUDED)).any():
        text = f"Taken as usable, though the status is empty: {counted(blank.sum(), 'site')}."
        report.add(DOUBTFUL, text, names.spots(sites[blank], ["no status"] * int(blank.sum())))
    pinned, shut = (sites.status == PINNED).sum(), shut_by_status.sum() - unsure.sum()
    if pinned or shut:
        report.add(
            ASSUMED, f"By the status column, “open” pins {counted(pinned, 'site')} and “closed” excludes {shut}."
        )


def _report_other_columns(layer: Layer, sites: Sites, names: Gazetteer, report: Report) -> np.ndarray:
    """Returns the rows that they rule out."""
    table, ruled_out = layer.table, np.zeros(len(sites), bool)
    for column, shut in _other_columns(layer).items():
        title, cells = table.header[column], texts(table.texts(column))
        good = {"", *(_NO if _says_unusable(title) else _USABLE)}
        unknown = np.array([folded(cell) not in good for cell in cells], bool) & (sites.status != EXCLUDED)
        for rows, fate in (
            (shut, f"Excluded by the column {title!r}"),
            (unknown, f"Taken as usable, though the column {title!r} may say otherwise"),
        ):
            if rows.any():
                text = f"{fate}: {counted(rows.sum(), 'site')}. See --shelters-where."
                spots = names.spots(sites[rows], [f"{title} is {cell}" for cell in cells[rows]])
                report.add(DOUBTFUL, text, spots, weight=np.nansum(sites.count[rows]))
        ruled_out |= shut
    return ruled_out
