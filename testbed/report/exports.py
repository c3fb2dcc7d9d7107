"""A page's charts and tables, each in files of its own."""

import csv
import json
from collections.abc import Mapping
from pathlib import Path

from testbed.report.page import Cell, Page, Table
from testbed.report.vega.chart import Chart, Data
from testbed.report.vega.drawing import FORMATS, Drawing, Width
from testbed.writing import spreadsheet_safe, writing_to


def export(page: Page, folder: Path, width: Width = "page") -> None:
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for block in (*page.blocks, *page.exported):
            if isinstance(block, Chart):
                export_chart(block, folder, width)
            elif isinstance(block, Table):
                write_csv(block, folder / f"{block.name}.csv")


def export_chart(chart: Chart, folder: Path, width: Width = "page") -> None:
    """As SVG, PNG and PDF, with its data as CSV and its definition as Vega-Lite."""
    drawing = Drawing(chart, width)
    for file_format in FORMATS:
        (folder / f"{chart.name}.{file_format}").write_bytes(drawing.as_file(file_format))
    (folder / f"{chart.name}.vl.json").write_text(json.dumps(drawing.spec), encoding="utf-8")
    tables = {name: data for name, data in chart.data.items() if data.headings and data.rows}
    for name, data in tables.items():
        write_csv(_as_table(data, chart.held), folder / f"{chart.name}{f'_{name}' * (len(tables) > 1)}.csv")


def _as_table(data: Data, held: Mapping[str, str]) -> Table:
    def cell(value: str | float | None) -> Cell:
        return Cell(value) if isinstance(value, str) else Cell("", value)

    rows = [[*held.values(), *(row[field] for field in data.headings)] for row in data.rows]
    return Table("", [*held, *data.headings.values()], [list(map(cell, row)) for row in rows])


def write_csv(table: Table, path: Path) -> None:
    """Figures are unrounded, and confidence intervals get columns of their own."""
    columns, body = [], table.cells
    for index, title in enumerate(table.header):
        cells = [row[index] for row in body]
        columns.append([Cell(title), *cells])
        if any(cell.estimated or cell.margin is not None for cell in cells):
            columns.append([Cell(f"{title} ci95"), *(Cell("", cell.margin) for cell in cells)])
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        rows = zip(*columns, strict=True)
        csv.writer(file, lineterminator="\n").writerows(map(_spreadsheet_cell, row) for row in rows)


def _spreadsheet_cell(cell: Cell) -> str:
    if cell.value is not None:
        return f"{cell.value:.12g}"
    if cell.text == "-":
        return ""
    return spreadsheet_safe(cell.text)
