"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.completion import complete_key
from testbed.errors import InputError
from testbed.inputs.units import DURATION
from testbed.scenario.bundled import find_scenario


def _no_scenario(path: Path | None) -> Path | None:
    """As when the option's value is left out, and it takes the next word."""
    if path and path.suffix.lower() in (".yaml", ".yml") and path.is_file():
        raise InputError(f"--junit would overwrite {path}; give it the name of an XML file")
    return path


def seconds_in(option: str, text: str) -> float:
    try:
        return DURATION.parse_positive(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


ScenarioFile = Annotated[
    Path,
    typer.Argument(
        metavar="SCENARIO",
        help="Give a scenario file, or a name that `testbed scenarios` lists.",
        callback=find_scenario,
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a scenario key, as in consistency.level=3. It can be repeated.",
        autocompletion=complete_key,
    ),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Pcap = Annotated[
    bool, typer.Option("--pcap", help="Save each controller's OpenFlow traffic in logs/. Only emulation has any.")
]
Export = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Also write each chart as SVG, PNG and PDF, and each table as CSV, in this folder."
    ),
]
Junit = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", dir_okay=False, callback=_no_scenario, help="Write the checks to this file, as JUnit XML."
    ),
]
