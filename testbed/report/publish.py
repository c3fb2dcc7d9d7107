"""A page as files: self-contained HTML, Markdown, and its charts and tables on their own."""

import csv
import re
from base64 import b64encode
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

import jinja2

from testbed.report.page import Block, Cell, Link, Page, Table
from testbed.report.style import Chart, printable, render, save_chart
from testbed.writing import spreadsheet_safe, writing_to


def write_html(page: Page, folder: Path) -> Path:
    text, path = _template().render(page=page), folder / "report.html"
    with writing_to(folder):
        draft = path.with_suffix(".html.part")
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path)
    return path


def write_markdown(page: Page, folder: Path) -> Path:
    """report.md, with its charts in charts/."""
    parts = [f"# {_escaped(page.title)}", _escaped(page.subtitle), _escaped(page.answer)]
    parts += [f"> **Warning:** {_escaped(warning)}" for warning in page.warnings]
    with writing_to(folder):
        for section in page.sections:
            if section.blocks:
                parts += [f"## {_escaped(section.title)}", *(_markdown(block, folder) for block in section.blocks)]
        (folder / "report.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return folder / "report.md"


def export(page: Page, folder: Path) -> None:
    """Each chart as SVG, PNG and PDF, and each table as CSV."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for block in page.blocks:
            if isinstance(block, Chart):
                save_chart(block, folder)
            elif isinstance(block, Table):
                write_csv(block, folder / f"{block.name}.csv")


def write_csv(table: Table, path: Path) -> None:
    """Figures are unrounded, and confidence intervals get columns of their own."""
    columns, body = [], table.cells
    for index, title in enumerate(table.header):
        cells = [row[index] for row in body]
        columns.append([Cell(title), *cells])
        if any(cell.margin is not None for cell in cells):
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


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.tests["a"] = isinstance
    environment.filters["embedded"] = _embedded
    text = (files("testbed.report") / "page.html").read_text(encoding="utf-8")
    return environment.from_string(text, globals={"Chart": Chart, "Table": Table, "Link": Link})


def _embedded(chart: Chart) -> str:
    """As an image, so that charts share no ids or styles with each other or the page."""
    return "data:image/svg+xml;base64," + b64encode(render(chart, "svg", live_text=True)).decode()


def _markdown(block: Block, folder: Path) -> str:
    if isinstance(block, str):
        return _escaped(block)
    if isinstance(block, Chart):
        save_chart(block, folder / "charts", ["svg"])
        return f"![{block.name.replace('_', ' ')}](charts/{block.name}.svg)\n\n{_escaped(block.caption)}"
    if isinstance(block, Table):
        return "\n".join(f"| {' | '.join(row)} |" for row in _markdown_rows(block))
    if isinstance(block, Link):
        return f"[{_escaped(block.text)}](./{quote(block.path)})"
    return f"{_escaped(block.title)}:\n\n" + "\n".join(f"    {printable(line)}" for line in block.text.splitlines())


def _markdown_rows(table: Table) -> Iterator[list[str]]:
    yield list(map(_escaped, table.header))
    yield ["---" if index < table.labels else "---:" for index in range(len(table.header))]
    yield from ([_escaped(cell.text) for cell in row] for row in table.cells)


def _escaped(text: str) -> str:
    text = " ".join(printable(text).split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|^[-+](?= )", r"\\\g<0>", text)
