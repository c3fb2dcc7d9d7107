"""Arguments that several commands share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Literal, SupportsFloat

import typer

from testbed.errors import InputError
from testbed.inputs.units import DURATION, SHARE
from testbed.scenario.bundled import find_scenario


def complete_key(incomplete: str) -> list[str]:
    """What the shell offers after --set."""
    from testbed.scenario.reference import scenario_keys

    keys = (key for key, _, _ in scenario_keys() if "[]" not in key and ".NAME" not in key)
    return [key for key in keys if key.startswith(incomplete)]


def _no_scenario(path: Path | None) -> Path | None:
    """As when the option's value is left out, and it takes the next word."""
    if path and path.suffix.lower() in (".yaml", ".yml") and path.is_file():
        raise InputError(f"--junit would overwrite {path}; give it the name of an XML file")
    return path


def _parsed(parse: Callable[[str], SupportsFloat], option: str, text: str) -> float:
    try:
        return float(parse(text))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


seconds_in, share_in = partial(_parsed, DURATION.parse_positive), partial(_parsed, SHARE.parse)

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
EngineOption = Annotated[
    Literal["emulate", "simulate"],
    typer.Option(
        metavar="ENGINE", help="Choose emulate, the default, for real switches, or simulate for a virtual clock."
    ),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Pcap = Annotated[
    bool, typer.Option("--pcap", help="Save each controller's OpenFlow traffic in logs/. Only emulation has any.")
]
Export = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Also write each chart as SVG, PNG and PDF with its data, and each table, in this folder."
    ),
]
PrintedWidth = Annotated[
    Literal["column", "page"],
    typer.Option(
        "--width", metavar="WIDTH", help="Export at page width, the default, or at column width: 7 or 3.4 inches."
    ),
]
Figures = Annotated[
    str | None,
    typer.Option(
        metavar="KEY,KEY", help="Chart these figures of a comparison or a sweep, as in setup_ms.p99,sync.rounds."
    ),
]
Plot = Annotated[
    str | None, typer.Option(metavar="KEY,KEY", help="Plot the first of these figures across, and the second up.")
]
Junit = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", dir_okay=False, callback=_no_scenario, help="Write the checks to this file, as JUnit XML."
    ),
]
