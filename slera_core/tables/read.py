"""Find the table in a CSV file or workbook: its separator, its header below any title, its rows."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator

from slera_core import limits
from slera_core.errors import InputError, listed, refuse
from slera_core.tables import heading, workbook
from slera_core.tables.table import Table, folded
from slera_core.tables.text import decode, printable, unguard

HEADER_WITHIN_ROWS = 40
_CUT_DOWN = "Cut the file down to the area and columns you need"
_DIGIT = re.compile(r"\d")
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
    if data.startswith(workbook.SIGNS):
        return _from_workbook(data, name, words, decimal, sheet)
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
        matches = max((heading.matches(row, words) for row in head if len(row) > 1), default=0)
        return matches, widths[len(widths) // 2]

    return max("\t;,|", key=score)


def _assemble(name: str, source: Iterable[list[str]], words: set[str], decimal: str | None, separator: str) -> Table:
    cleaned = ([unguard(printable(cell).strip().strip("\u200b")) for cell in row] for row in source)
    numbered = ((number, row) for number, row in enumerate(cleaned, 1) if any(row))
    head = list(itertools.islice(numbered, HEADER_WITHIN_ROWS))
    if not head:
        raise refuse(name, "it is empty", "Add a header row and the data")
    table, header_rows = heading.headed_table(name, head, words)
    table.decimal, table.separator, width = decimal, separator, len(table.header)
    _check_above(table, head[: header_rows.start], head[header_rows.start][0], words)
    repeats, previous = [head[at][1][:width] for at in header_rows], head[header_rows.stop - 1][0]
    for number, row in itertools.chain(head[header_rows.stop :], numbered):
        if row[:width] in repeats:
            continue
        # Another table begins after a gap or a title, or with no digit. Testing every row would be slow.
        suspect = number > previous + 1 or not _DIGIT.search("".join(row))
        if suspect and len(table) and heading.is_heading(row, words, separator):
            raise _two_tables(name, head[header_rows.start][0], number)
        previous = number
        table.rows.append((row + [""] * width)[:width])
        table.row_numbers.append(number)
        if any(row[width:]):
            mend = f"Put quotes round any text or number that contains {separator!r}, or name the extra column"
            table.fault(len(table) - 1, f"it has more cells than the header's {width}", mend)
        limits.check_limit(name, len(table), limits.TABLE_ROWS, "rows", _CUT_DOWN)
        limits.check_limit(name, len(table) * width, limits.TABLE_CELLS, "cells", _CUT_DOWN)
    return table


def _check_above(table: Table, above: list[tuple[int, list[str]]], header: int, words: set[str]) -> None:
    """Titles are passed over, but never data."""
    data = [number for number, row in above if heading.is_data(row, len(table.header), table.separator)]
    for number, row in above:
        if data and number < data[-1] and heading.is_heading(row, words, table.separator):
            raise _two_tables(table.name, number, header)
    if data:
        table.notes.append(f"{table.name}: row {listed(data)} is above the header, and was not read.")


def _two_tables(name: str, first: int, second: int) -> InputError:
    cause = f"it holds two tables, with their headers in rows {first} and {second}"
    return refuse(name, cause, "Put all rows under one header, or keep one table", second)


def _from_workbook(data: bytes, name: str, words: set[str], decimal: str | None, title: str | None) -> Table:
    def has_header(rows: list[list[str]]) -> bool:
        return any(heading.matches(row, words) > 1 for row in rows[:HEADER_WITHIN_ROWS])

    sheet = workbook.read_sheet(data, name, title, has_header)
    table = _assemble(name, sheet.rows, words, decimal, ",")
    table.notes += sheet.notes
    read = set(table.row_numbers)
    for span, column in sheet.merged:
        if len(sharing := [number for number in span if number in read]) > 1:
            table.shared |= {(number, column): len(sharing) for number in sharing}
    return table
