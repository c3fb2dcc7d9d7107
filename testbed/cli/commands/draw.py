"""testbed draw"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Overrides, PrintedWidth, ScenarioFile
from testbed.cli.output import print_notes, saying_what_is_replaced
from testbed.errors import InputError


def draw(
    scenario: ScenarioFile,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write this .svg, .png or .pdf file. The default is the scenario's name with .svg."
        ),
    ] = None,
    overrides: Overrides = None,
    width: PrintedWidth = "page",
) -> None:
    """Picture a scenario's network and each controller's switches, without starting anything."""
    from testbed.plan.plan import load_plan
    from testbed.report.charts.network import plan_chart
    from testbed.report.vega.drawing import FORMATS, Drawing
    from testbed.writing import writing_to

    out = out or Path(f"{scenario.stem}.svg")
    if (file_format := out.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"--out {out}: the name must end in one of {', '.join(f'.{end}' for end in FORMATS)}")
    plan = load_plan(scenario, overrides or ())
    print_notes(plan.topology.notes)
    picture = Drawing(plan_chart(plan), width).as_file(file_format)
    with saying_what_is_replaced(out), writing_to(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(picture)
    typer.echo(f"picture: {out}")
