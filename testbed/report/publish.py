"""A page as one HTML file that works offline, as a summary for a notebook, or as Markdown."""

import re
import tempfile
from base64 import b64encode
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

import jinja2
from jinja2.utils import htmlsafe_json_dumps

from testbed.report.page import Block, Link, Page, Table
from testbed.report.vega.chart import Chart
from testbed.report.vega.drawing import Drawing
from testbed.report.vega.style import OUTLINES
from testbed.wording import printable
from testbed.writing import write_whole, writing_to
from testbed_controllers.startup import user_cache

_CREDIT = "/* Vega, Vega-Lite and Vega-Embed: (c) University of Washington Interactive Data Lab, BSD-3-Clause. */\n"


def write_both(page: Page, folder: Path) -> Path:
    """report.md, with its charts in charts/; and report.html, which is returned."""
    parts = [f"# {_escaped(page.title)}", _escaped(page.subtitle), _escaped(page.whole_answer)]
    parts += [f"> **Warning:** {_escaped(warning)}" for warning in page.warnings]
    with writing_to(folder):
        parts += [_markdown(page.lead, folder)] if page.lead else []
        for section in page.sections:
            if section.blocks:
                parts += [f"## {_escaped(section.title)}", *(_markdown(block, folder) for block in section.blocks)]
        (folder / "report.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return write_html(page, folder)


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


@cache
def page_scripts() -> dict[str, str]:
    """Each by its hash, which is all that the page's security policy lets run."""
    scripts = _CREDIT + _vega(), (files("testbed.report") / "page.js").read_text(encoding="utf-8")
    return {f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'": script for script in scripts}


def _vega() -> str:
    """Bundling takes seconds, so the result is kept. Its last line is its hash, which shows that it is whole."""
    name = f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError, RuntimeError, ValueError):
        script, _, digest = (user_cache() / name).read_text(encoding="utf-8").rpartition("\n//")
        if digest == sha256(script.encode()).hexdigest():
            return script
    import vl_convert

    # As HTML's parser would change them, or end the script there.
    script = (
        vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
        .replace("\r", "\\r")
        .replace("\0", "\\x00")
        .replace("</script", "<\\/script")
        .replace("<!--", "<\\!--")
    )
    with suppress(OSError, RuntimeError):
        user_cache().mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=user_cache(), delete=False) as draft:
            draft.write(f"{script}\n//{sha256(script.encode()).hexdigest()}")
        Path(draft.name).replace(user_cache() / name)
    return script


def write_html(page: Page, folder: Path) -> Path:
    scripts = page_scripts() if any(isinstance(block, Chart) for block in page.blocks) else {}
    text, path = _templates().get_template("page.html").render(page=page, scripts=scripts), folder / "report.html"
    with writing_to(folder):
        write_whole(path, text.lstrip())
    return path


def notebook_html(page: Page, folder: Path) -> str:
    """With no script, so that it also shows where a notebook is only viewed."""
    picture = b64encode(Drawing(page.lead).as_file("svg")).decode() if isinstance(page.lead, Chart) else ""
    table = next((block for block in page.blocks if isinstance(block, Table)), None)
    return _templates().get_template("notebook.html").render(page=page, picture=picture, table=table, folder=folder)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("testbed.report", "")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.tests["a"] = isinstance
    environment.filters["payload"] = _payload
    environment.globals |= {"Chart": Chart, "Table": Table, "Link": Link, "outlines": OUTLINES}
    return environment


def _payload(chart: Chart) -> str:
    """What page.js reads."""
    payload = {
        "layouts": {columns: chart.layout(columns) for columns in chart.column_counts},
        "datasets": chart.datasets(),
        "headings": {field: heading for data in chart.data.values() for field, heading in data.headings.items()},
        "series": [look.label for look in chart.series],
        "options": {control.parameter: control.options for control in chart.controls},
        "narrowest": chart.narrowest,
        "margin": chart.margin,
        "leastPanel": chart.least_panel,
    }
    return htmlsafe_json_dumps(payload, separators=(",", ":"), allow_nan=False)
