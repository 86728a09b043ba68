"""An Excel sheet as its owner sees it: without the hidden rows, and with merged cells filled in."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

from slera_core import limits
from slera_core.errors import listed, refuse
from slera_core.files import unzip
from slera_core.tables import numbers

SIGNS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass
class Sheet:
    """Rows are numbered from 1, as Excel shows them, and columns from 0."""

    rows: list[list[str]]
    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[range, int]] = field(default_factory=list)
    """The rows and the column of each cell that spans several rows."""
    visible: bool = True
    notes: list[str] = field(default_factory=list)


def read_sheet(data: bytes, name: str, title: str | None, has_header: Callable[[list[list[str]]], bool]) -> Sheet:
    """The sheet with this title, or else the only one that `has_header`."""
    sheets = _sheets(data, name)
    if title is None:
        shown = [sheet_title for sheet_title, sheet in sheets.items() if sheet.visible] or list(sheets)
        fitting = [sheet_title for sheet_title in shown if has_header(sheets[sheet_title].rows)] or shown
        if len(fitting) > 1:
            raise refuse(name, f"several sheets could hold the data ({listed(fitting)})", "Choose the sheet")
        if not fitting:
            return Sheet([])
        sheet = sheets[fitting[0]]
        if others := [repr(sheet_title) for sheet_title in sheets if sheet_title != fitting[0]]:
            sheet.notes.append(f"{name}: the sheet {fitting[0]!r} was read, and not {listed(others)}.")
    elif title in sheets:
        sheet = sheets[title]
    else:
        raise refuse(name, f"it has no sheet {title!r} with data", f"Choose one of {listed(sheets)}")
    return _as_seen(sheet, name)


def _as_seen(sheet: Sheet, name: str) -> Sheet:
    rows = sheet.rows
    sheet.merged = [
        (range(span.start, min(span.stop, len(rows) + 1)), column)
        for span, column in sheet.merged
        if span.start <= len(rows) and column < len(rows[0])
    ]
    in_use = [any(row) for row in rows]
    for span, column in sheet.merged:
        for number in span:
            if in_use[number - 1]:
                rows[number - 1][column] = rows[span.start - 1][column]
    if skipped := [number for number in sorted(sheet.hidden) if number <= len(rows) and any(rows[number - 1])]:
        shown = listed(f"{number} ({next(filter(None, rows[number - 1]))[:40]})" for number in skipped)
        sheet.notes.append(f"{name}: hidden or filtered-out rows were skipped: row {shown}. Unhide any that count.")
        for number in skipped:
            rows[number - 1] = []
    return sheet


def _sheets(data: bytes, name: str) -> dict[str, Sheet]:
    import pandas as pd  # slow to import, and CSV files do not need it

    parts = unzip(data, name) if data.startswith(b"PK") else None
    try:
        with warnings.catch_warnings(action="ignore"):
            frames = pd.read_excel(
                io.BytesIO(data), sheet_name=None, header=None, dtype=object, na_filter=False, nrows=limits.TABLE_ROWS
            )
            sheets = {
                str(title): Sheet([[_text(cell) for cell in row] for row in frame.to_numpy()])
                for title, frame in frames.items()
                if frame.size
            }
            if parts is None:
                _add_xls_layout(data, sheets)
            else:
                _add_xlsx_layout(parts, sheets)
    except Exception as error:  # each Excel reader has errors of its own
        raise refuse(name, "it cannot be read as an Excel workbook", "Save it again as .xlsx or CSV") from error
    return sheets


def _text(cell: object) -> str:
    return numbers.spelled(cell) if isinstance(cell, float) else str(cell)


def _add_xls_layout(data: bytes, sheets: dict[str, Sheet]) -> None:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    for title, sheet in sheets.items():
        xls_sheet = book.sheet_by_name(title)
        sheet.visible = not xls_sheet.visibility
        sheet.hidden = {row + 1 for row, layout in xls_sheet.rowinfo_map.items() if layout.hidden}
        sheet.merged = [
            (range(top + 1, end + 1), left) for top, end, left, _ in xls_sheet.merged_cells if end - top > 1
        ]


def _add_xlsx_layout(parts: dict[str, bytes], sheets: dict[str, Sheet]) -> None:
    """From the XML itself. openpyxl tells these only after building an object for every cell of a merged range."""
    from xml.etree import ElementTree

    from openpyxl.utils.cell import range_boundaries

    targets = {r.get("Id"): r.get("Target", "") for r in ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])}
    for entry in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        if (sheet := sheets.get(entry.get("name", ""))) is None:
            continue
        sheet.visible = entry.get("state", "visible") == "visible"
        target = targets[next(value for key, value in entry.items() if key.endswith("}id"))]
        number = 0
        for _, element in ElementTree.iterparse(io.BytesIO(parts[target[1:] if target[0] == "/" else f"xl/{target}"])):
            if element.tag.endswith("}row"):
                number = int(element.get("r", number + 1))
                if element.get("hidden") in ("1", "true"):
                    sheet.hidden.add(number)
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                left, top, _, bottom = range_boundaries(element.get("ref"))
                if bottom > top:
                    sheet.merged.append((range(top, bottom + 1), left - 1))
