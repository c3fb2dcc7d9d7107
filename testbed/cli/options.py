"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.completion import complete_key
from testbed.scenario.bundled import find_scenario

ScenarioFile = Annotated[
    Path,
    typer.Argument(
        metavar="SCENARIO",
        help="A scenario file, or the name of a bundled one.",
        show_default=False,
        callback=find_scenario,
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a scenario key, as in consistency.level=3.",
        autocompletion=complete_key,
    ),
]
Pcap = Annotated[bool, typer.Option("--pcap", help="Save each controller's OpenFlow traffic in logs/.")]
Export = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also write each chart as SVG, PNG and PDF, and each table as CSV.")
]
Junit = Annotated[Path | None, typer.Option(metavar="FILE", dir_okay=False, help="Write the checks as JUnit XML.")]
