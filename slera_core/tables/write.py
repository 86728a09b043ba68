"""CSV that opens correctly in Excel and reads back unchanged."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

from slera_core.tables.numbers import spelled
from slera_core.tables.text import guard


def _cell(value: object) -> str:
    if isinstance(value, str):
        return guard(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return "" if math.isnan(value) else spelled(value)
    return "" if value is None else guard(str(value))


def csv_bytes(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    text = buffer.getvalue()
    # Excel takes a file for the local code page unless it has a byte-order mark.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
