"""A page as Markdown."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from testbed.report.page import Block, Link, Page, Table
from testbed.report.vega.chart import Chart
from testbed.report.vega.drawing import Drawing
from testbed.wording import printable
from testbed.writing import writing_to


def write_markdown(page: Page, folder: Path) -> Path:
    """report.md, with its charts in charts/."""
    parts = [f"# {_escaped(page.title)}", _escaped(page.subtitle), _escaped(page.whole_answer)]
    parts += [f"> **Warning:** {_escaped(warning)}" for warning in page.warnings]
    with writing_to(folder):
        parts += [_markdown(page.lead, folder)] if page.lead else []
        for section in page.sections:
            if section.blocks:
                parts += [f"## {_escaped(section.title)}", *(_markdown(block, folder) for block in section.blocks)]
        (folder / "report.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return folder / "report.md"


def _markdown(block: Block, folder: Path) -> str:
    if isinstance(block, str):
        return _escaped(block)
    if isinstance(block, Chart):
        (folder / "charts").mkdir(exist_ok=True)
        (folder / f"charts/{block.name}.svg").write_bytes(Drawing(block).as_file("svg"))
        return f"![{block.name.replace('_', ' ')}](charts/{block.name}.svg)\n\n{_escaped(block.caption)}"
    if isinstance(block, Table):
        return "\n".join(f"| {' | '.join(row)} |" for row in _markdown_rows(block))
    if isinstance(block, Link):
        return f"[{_escaped(block.text)}](./{quote(block.path)})"
    return f"{_escaped(block.title)}:\n\n" + "\n".join(f"    {printable(line)}" for line in block.text.splitlines())


def _markdown_rows(table: Table) -> Iterator[list[str]]:
    yield list(map(_escaped, table.header))
    yield ["---" if table.has_words(index) else "---:" for index in range(len(table.header))]
    yield from ([_escaped(cell.text) for cell in row] for row in table.cells)


def _escaped(text: str) -> str:
    text = " ".join(printable(text).split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|^[-+](?= )", r"\\\g<0>", text)
