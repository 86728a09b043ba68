"""Find the table in a CSV file or workbook: its separator, its header below any title, its rows."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Collection, Iterable, Iterator

from slera_core import limits
from slera_core.errors import InputError, listed, refuse
from slera_core.files import unzip
from slera_core.tables import numbers
from slera_core.tables.table import Table, folded
from slera_core.tables.text import decode, printable, unguard

HEADER_WITHIN_ROWS = 40
_CUT_DOWN = "Cut the file down to the area and columns you need"
csv.field_size_limit(50_000_000)  # a zone's outline is one cell


def read_table(
    data: bytes,
    name: str,
    known: Collection[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """The table in `data`. The header is the row with the most `known` column names."""
    words = {folded(word) for word in known}
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _assemble(name, _sheet_rows(data, name, words, sheet), words, decimal, ",")
    limits.check_limit(name, data.count(b"\n"), limits.TABLE_ROWS, "lines", _CUT_DOWN)
    text, notes = decode(data, name, encoding)
    try:
        declared = re.match(r'"?sep=(.)"?\r?\n', text, re.I)
        separator = declared[1] if declared else _separator(text, words)
        rows = _csv_rows(text, separator, name)
        table = _assemble(name, rows, words, decimal, separator)
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise refuse(name, f"it cannot be read as CSV ({error})", "Save it again as CSV UTF-8") from error
    table.notes += notes
    return table


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _csv_rows(text: str, separator: str, name: str) -> Iterator[list[str]]:
    # An unclosed quote swallows the rest of the file without complaint; it would swallow this end mark too.
    end = "\x00"
    number = 0
    for row in _reader(f"{text}\n{end}", separator):
        number += 1
        limits.check_limit(name, len(row), limits.TABLE_COLUMNS, "columns", _CUT_DOWN)
        if row == [end]:
            return
        if row and row[-1].endswith(end):
            break
        yield row
    raise refuse(name, 'a quotation mark (") is never closed', "Close or delete it, or copy the whole file", number)


def _separator(text: str, words: set[str]) -> str:
    def score(separator: str) -> tuple[int, int]:
        head = list(itertools.islice(_reader(text[:1_000_000], separator), HEADER_WITHIN_ROWS))
        widths = sorted(len(row) for row in head if row) or [0]
        matches = max((_matches(row, words) for row in head if len(row) > 1), default=0)
        return matches, widths[len(widths) // 2]

    return max("\t;,|", key=score)


def _matches(row: list[str], words: set[str]) -> int:
    return len({folded(cell[:80]) for cell in row[: limits.TABLE_COLUMNS]} & words)


def _header_row(head: list[list[str]], words: set[str]) -> int:
    def filled(row: list[str]) -> int:
        return sum(bool(cell) for cell in row)

    widest = max(map(filled, head))
    full = [i for i, row in enumerate(head) if 2 * filled(row) > widest]
    best = max(range(len(head)), key=lambda i: (_matches(head[i], words), i in full))
    return best if _matches(head[best], words) > 1 else full[0]


def _assemble(name: str, source: Iterable[list[str]], words: set[str], decimal: str | None, separator: str) -> Table:
    cleaned = ([unguard(printable(cell).strip().strip("\u200b")) for cell in row] for row in source)
    numbered = ((number, row) for number, row in enumerate(cleaned, 1) if any(row))
    head = list(itertools.islice(numbered, HEADER_WITHIN_ROWS))
    if not head:
        raise refuse(name, "it is empty", "Add a header row and the data")
    start = _header_row([row for _, row in head], words)
    header = head[start][1]
    width = max(i for i, title in enumerate(header) if title) + 1
    table = Table(name, header[:width], [], [], decimal, separator)
    for number, row in head[:start]:
        if sum(numbers.parse(cell, ".") is not None for cell in row) > 1 or sum(map(bool, row)) >= width > 2:
            table.notes.append(f"{name}: row {number} is above the header, and was not read.")
    for number, row in itertools.chain(head[start + 1 :], numbered):
        if row[:width] == table.header:
            continue
        table.rows.append((row + [""] * width)[:width])
        table.row_numbers.append(number)
        if any(row[width:]):
            mend = f"Put quotes round any text or number that contains {separator!r}, or name the extra column"
            table.fault(len(table) - 1, f"it has more cells than the header's {width}", mend)
        limits.check_limit(name, len(table), limits.TABLE_ROWS, "rows", _CUT_DOWN)
        limits.check_limit(name, len(table) * width, limits.TABLE_CELLS, "cells", _CUT_DOWN)
    return table


def _sheet_rows(data: bytes, name: str, words: set[str], sheet: str | None) -> list[list[str]]:
    import pandas as pd  # slow to import, and CSV files do not need it

    if data.startswith(b"PK"):
        unzip(data, name)
    try:
        with warnings.catch_warnings(action="ignore"):
            frames = pd.read_excel(
                io.BytesIO(data), sheet_name=None, header=None, dtype=object, na_filter=False, nrows=limits.TABLE_ROWS
            )
    except Exception as error:  # each Excel reader has errors of its own
        raise refuse(name, "it cannot be read as an Excel workbook", "Save it again as .xlsx or CSV") from error
    sheets = {
        str(title): [[numbers.spelled(c) if isinstance(c, float) else str(c) for c in row] for row in frame.to_numpy()]
        for title, frame in frames.items()
        if frame.size
    }
    if sheet is not None:
        if sheet not in sheets:
            raise refuse(name, f"it has no sheet {sheet!r} with data", f"Choose one of {listed(sheets)}")
        return sheets[sheet]
    fitting = [t for t, rows in sheets.items() if any(_matches(r, words) > 1 for r in rows[:HEADER_WITHIN_ROWS])]
    fitting = fitting or list(sheets)
    if len(fitting) > 1:
        raise refuse(name, f"several sheets could hold the data ({listed(fitting)})", "Choose the sheet")
    return sheets[fitting[0]] if fitting else []
