"""A page as HTML: one file that works offline, or a summary for a notebook."""

from base64 import b64encode
from functools import cache
from pathlib import Path

import jinja2
from jinja2.utils import htmlsafe_json_dumps

from testbed.report.page import Link, Page, Table
from testbed.report.scripts import page_scripts
from testbed.report.vega.chart import Chart
from testbed.report.vega.drawing import Drawing
from testbed.report.vega.style import OUTLINES
from testbed.writing import writing_to


def write_html(page: Page, folder: Path) -> Path:
    scripts = page_scripts() if any(isinstance(block, Chart) for block in page.blocks) else {}
    text, path = _templates().get_template("page.html").render(page=page, scripts=scripts), folder / "report.html"
    with writing_to(folder):
        draft = path.with_suffix(".html.part")
        draft.write_text(text.lstrip(), encoding="utf-8", errors="replace", newline="")
        draft.replace(path)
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
