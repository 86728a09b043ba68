"""Choose a table's rows by their cells: `FLD_ZONE=AE,VE`, `depth>0.5 and year=2050`."""

import operator
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from slera_core.errors import listed, refuse
from slera_core.tables import numbers
from slera_core.tables.table import Table

ALL = "all"
_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_CONDITION = re.compile(r"\s*(.+?)\s*(>=|<=|!=|==?|>|<)\s*(.*?)\s*")


class Condition(NamedTuple):
    column: str
    sign: str
    value: str

    def holds_for(self, values: np.ndarray) -> np.ndarray:
        """For numbers."""
        parts = [self.value] if self.sign in _COMPARISONS else self.value.split(",")
        wanted = np.array([_number(part) for part in parts], float)
        if np.isnan(wanted).any():
            raise refuse("The filter", f"{self.value!r} is not a number", "Write one such as depth>0.5")
        if self.sign in _COMPARISONS:
            return _COMPARISONS[self.sign](values, wanted[0])
        return np.isin(values, wanted) != (self.sign == "!=")


def _number(text: str) -> float | None:
    tidy = numbers.tidy(text.strip())
    return next((value for mark in ".," if (value := numbers.parse(tidy, mark)) is not None), None)


def conditions(text: str | None) -> list[Condition]:
    parsed_conditions = []
    for part in re.split(r"\s+and\s+(?=[^=<>]+[=<>])|;", text, flags=re.I) if text and text.lower() != ALL else ():
        if not (match := _CONDITION.fullmatch(part)):
            raise refuse("The filter", f"{part!r} cannot be read", "Write COLUMN=VALUE,VALUE or COLUMN>NUMBER, or all")
        parsed_conditions.append(Condition(match[1].strip("'\""), match[2], match[3]))
    return parsed_conditions


def classes(table: Table, column: int) -> str:
    """The column's values, the commonest first, each with its number of rows."""
    counts = Counter(table.texts(column)).most_common()
    return f"{table.header[column]}: " + listed((f"{value[:40] or 'empty'} ({count:,})" for value, count in counts), 12)


def matching(table: Table, text: str | None) -> np.ndarray:
    """A mask of the rows. It is an error if there are none."""

    def key(cell: str) -> object:
        return number if (number := _number(cell)) is not None else cell.strip().strip("'\"").casefold()

    wanted, columns = np.ones(len(table), bool), []
    for condition in conditions(text):
        column = table.require(condition.column)
        if column is not None and condition.sign in _COMPARISONS:
            wanted &= condition.holds_for(table.numbers(column, -np.inf, default=np.nan))
        elif column is not None:
            values = {key(value) for value in (condition.value, *condition.value.split(","))}
            wanted &= np.array([key(cell) in values for cell in table.texts(column)]) != (condition.sign == "!=")
        table.raise_faults()
        columns.append(classes(table, column or 0))
    if not wanted.any():
        raise refuse(table.name, f"no row has {text}", f"Choose among {'; '.join(columns)}")
    return wanted
