"""CSV files and the Excel workbook."""

import io

import xlsxwriter

from slera_core.export.handout import Handout
from slera_core.export.tables.columns import Columns, all_tables
from slera_core.tables.write import csv_bytes


def table_csv(table: Columns) -> bytes:
    return csv_bytes(list(table), zip(*table.values(), strict=True))


def csv_files(handout: Handout) -> dict[str, bytes]:
    return {f"{name}.csv": table_csv(table) for name, table in all_tables(handout).items()}


def workbook(handout: Handout) -> dict[str, bytes]:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
        decimal, wrapped = book.add_format({"num_format": "#,##0.0##"}), book.add_format({"text_wrap": True})
        for name, table in all_tables(handout).items():
            sheet = book.add_worksheet(name.replace("-", " ").capitalize())
            sheet.freeze_panes(1, 0)
            for column, (title, cells) in enumerate(table.items()):
                longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
                sheet.set_column(column, column, min(max(longest + 2, 16), 80))
                sheet.write_string(0, column, title, heading)
                for row, cell in enumerate(cells, 1):
                    if isinstance(cell, str):  # never `write`, which turns text into formulas and links
                        sheet.write_string(row, column, cell, wrapped)
                    elif cell is not None:
                        sheet.write(row, column, cell, decimal if cell % 1 else None)
    return {"plan.xlsx": buffer.getvalue()}
