"""A table of text cells, and typed columns from it. Faults are gathered, not raised."""

import functools
import itertools
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from slera_core import limits
from slera_core.errors import Fault, InputError, listed
from slera_core.tables import numbers

T = TypeVar("T")

YES_NO = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "wahr", "vrai", "verdadero"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "0", "0.0", "falsch", "faux", "falso"), False
)
NO_VALUE = {"", "-", "–", "—", "..", "...", "*", "x", "?", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "tbd"}


def folded(name: str) -> str:
    """A column name without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


@dataclass
class Table:
    name: str
    header: list[str]
    rows: list[list[str]]
    row_numbers: list[int]
    """As a spreadsheet shows them."""
    decimal: str | None = None
    """The decimal mark, where the user or the file's format has settled it."""
    separator: str = ","
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    subheadings: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Under a header of two rows: a column's name in each."""
    shared: dict[tuple[int, int], int] = field(default_factory=dict)
    """For a cell that is merged over several rows, by row number and column: how many they are."""

    def __len__(self) -> int:
        return len(self.rows)

    def keep(self, wanted: np.ndarray) -> None:
        """Drop the rows for which this mask is false."""
        self.rows = list(itertools.compress(self.rows, wanted))
        self.row_numbers = list(itertools.compress(self.row_numbers, wanted))

    def fault(self, row: int | None, cause: str, mend: str) -> None:
        self.faults.append(Fault(self.name, None if row is None else self.row_numbers[row], cause, mend))

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(self.faults)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is present."""
        for name in names:
            columns = [i for i, title in enumerate(self.header) if folded(title) == folded(name)]
            columns = columns or [i for i, (_, title) in self.subheadings.items() if folded(title) == folded(name)]
            if len(columns) > 1:
                self.fault(None, f"{len(columns)} columns are called {name!r}", "Rename or delete all but one")
            if columns:
                return columns[0]
        return None

    def require(self, *names: str) -> int | None:
        column = self.find(*names)
        if column is None:
            self.fault(None, f"there is no column {names[0]!r} among {listed(self.header, 12)}", "Add or rename it")
        return column

    def texts(self, column: int | None) -> tuple[str, ...]:
        return ("",) * len(self) if column is None else tuple(row[column] for row in self.rows)

    def ids(self, column: int | None) -> tuple[str, ...]:
        """A column whose cells must be filled in and differ."""
        first: dict[str, int] = {}
        for row, text in enumerate(self.texts(column) if column is not None else ()):
            if not text:
                self.fault(row, "the id is empty", "Give the row an id, or delete it")
            elif first.setdefault(text, row) != row:
                self.fault(row, f"the id {text!r} is also in row {self.row_numbers[first[text]]}", "Make ids unique")
        return self.texts(column)

    def references(self, column: int | None, ids: Sequence[str] | None, target: str) -> np.ndarray:
        """Each cell's position in `ids`, or −1. `ids` is None where their own table could not be read."""
        if column is None or ids is None:
            return np.full(len(self), -1, np.int32)
        position = {text: i for i, text in enumerate(ids)}
        # A spreadsheet or data frame may have turned the id 2 into 2.0.
        positions = np.array(
            [position.get(t, position.get(t.removesuffix(".0"), -1)) for t in self.texts(column)], np.int32
        )
        for row in np.flatnonzero(positions < 0).tolist():
            cause = f"{self.header[column]} {self.rows[row][column]!r} is not in {target}"
            self.fault(row, cause, f"Correct the id, or add it to {target}")
        return positions

    def choices(self, column: int | None, meanings: Mapping[str, T], default: T) -> list[T]:
        values = []
        for row, text in enumerate(self.texts(column)):
            if text and text.casefold() not in meanings:
                wanted = "true or false" if meanings is YES_NO else "one of " + listed(meanings)
                self.fault(row, f"{self.header[column or 0]} is {text!r}", f"Write {wanted}")
            values.append(meanings.get(text.casefold(), default))
        return values

    def numbers(
        self,
        column: int | None,
        low: float = 0,
        high: float = limits.LARGEST_NUMBER,
        *,
        default: float | None = None,
        count: bool = False,
        share: bool = False,
    ) -> np.ndarray:
        """A column of numbers; NaN where there is a fault. A `count` may end in "people", a `share` in "%".

        Where there is a `default`, it stands for an empty cell and for words such as N/A.
        """
        values = np.full(len(self), math.nan if default is None else default, float)
        if column is None:
            return values
        # Columns such as lanes and capacity repeat a few values thousands of times.
        tidy, parse = functools.cache(numbers.tidy), functools.cache(numbers.parse)
        title, cells = self.header[column], [tidy(text, people=count) for text in self.texts(column)]
        percent = [share and cell.endswith("%") for cell in cells]
        cells = [cell[:-1].strip() if cut else cell for cell, cut in zip(cells, percent, strict=True)]
        mark = self._decimal_mark(cells, count)
        for row, cell in enumerate(cells):
            if default is not None and cell.casefold() in NO_VALUE:
                continue
            value = parse(cell, mark or ".")
            if mark is None and value is None:
                value = parse(cell, ",")
            values[row] = math.nan
            if mark is None and numbers.reads_either_way(cell):
                self.fault(
                    row,
                    f"{title} {cell!r} could mean {cell[:-4] + cell[-3:]} or {cell[:-4]}.{cell[-3:]}",
                    "Write it without a thousands separator, or set the decimal mark",
                )
            elif value is None:
                shown = f"{self.rows[row][column][:60]!r}, not a number" if cell else "empty"
                self.fault(row, f"{title} is {shown}", "Write one plain number, such as 1200 or 0.5")
            elif not low <= (value := value / 100 if percent[row] else value) <= high:
                span = f"at least {low:g}" if value < low else f"at most {high:g}"
                self.fault(row, f"{title} is {cell}", f"It must be {span}")
            else:
                values[row] = value
        return self._shared_out(values, column) if count else values

    def _shared_out(self, values: np.ndarray, column: int) -> np.ndarray:
        """A count in a cell that spans several rows is theirs together."""
        if merged := [number for number, merged_column in self.shared if merged_column == column]:
            self.notes.append(
                f"{self.name}: rows {listed(merged)} share merged cells of {self.header[column]!r}, which were divided "
                "equally among them."
            )
            return values / [self.shared.get((number, column), 1) for number in self.row_numbers]
        return values

    def _decimal_mark(self, cells: list[str], count: bool) -> str | None:
        """The mark that settles `1,200` and `1.200` in this column, or None if nothing does."""
        column_marks = numbers.decimal_marks(set(cells))
        if column_marks:
            return column_marks.pop() if len(column_marks) == 1 else None
        doubtful = [cell for cell in cells if numbers.reads_either_way(cell)]
        if self.decimal or not doubtful:
            return self.decimal or "."
        used = {cell[-4] for cell in doubtful}
        if len(used) > 1 or len(self._marks) > 1:
            return None
        mark = used.pop()
        other = "." if mark == "," else ","
        if count:
            if self._marks == {other} or (mark == "," and not self._marks):
                return other
            # A program that writes fractional counts writes them throughout, with no trailing zero.
            fractional = all(cell in ("", "0") or (cell[-1] != "0" and mark in cell) for cell in cells)
            return mark if fractional and len(doubtful) > 1 and (self._marks or self.separator == ",") else None
        if self._marks:
            return next(iter(self._marks))
        return mark if (mark, self.separator) in ((".", ","), (",", ";")) else None

    @cached_property
    def _marks(self) -> set[str]:
        return numbers.decimal_marks(cell for row in self.rows[:2000] for cell in row)
