"""Numbers as people type them: decimal commas, grouped thousands, and counts with a unit."""

import re
import unicodedata
from collections.abc import Iterable

_PEOPLE = re.compile(
    r"\s*(人|名|명|people|persons?|pers\.?|personas|pessoas|personen|personnes|personer|hab\.?|beds|places|pax)$", re.I
)
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _grammar(group: str, decimal: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}})"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?", re.ASCII)


_GRAMMAR = {".": _grammar(",", "."), ",": _grammar(".", ",")}


def tidy(cell: str, *, people: bool = False) -> str:
    """Only the digits, sign and marks."""
    if cell.isascii() and cell.replace(".", "").isdigit():
        return cell
    if any(unicodedata.category(character) == "No" for character in cell):
        return cell  # normalising would make 5001 of 500¹, whose last mark is a footnote's
    cell = _SPACED.sub("", unicodedata.normalize("NFKC", cell).replace("−", "-").lstrip("'").strip())
    return _PEOPLE.sub("", cell) if people else cell.removesuffix("°")


def reads_either_way(cell: str) -> bool:
    """True of `1,200` and `1.200`."""
    return _EITHER_WAY.fullmatch(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks: set[str] = set()
    for cell in cells:
        if ("." in cell or "," in cell) and not reads_either_way(cell):
            fitting = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(cell)]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks


def parse(cell: str, decimal: str) -> float | None:
    if not _GRAMMAR[decimal].fullmatch(cell):
        return None
    return float(cell.replace(",", "") if decimal == "." else cell.replace(".", "").replace(",", "."))


def spelled(value: float) -> str:
    """The shortest text that reads back as this value, and in one way only."""
    text = repr(float(value)).removesuffix(".0")
    return text + "0" if reads_either_way(text) else text
