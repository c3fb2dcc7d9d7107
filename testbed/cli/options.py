"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.", show_default=False)]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key, as in consistency.level=3."),
]
Export = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also write each chart as SVG, PNG and PDF, and each table as CSV.")
]
Junit = Annotated[Path | None, typer.Option(metavar="FILE", dir_okay=False, help="Write the checks as JUnit XML.")]
