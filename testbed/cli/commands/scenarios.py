"""The commands that write, check, draw and list scenarios. None starts anything."""

import json
import shlex
import textwrap
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import Overrides, PrintedWidth, ScenarioFile
from testbed.cli.output import print_notes, saying_what_is_replaced
from testbed.errors import InputError
from testbed.inputs.units import BANDWIDTH, DURATION, Dimension
from testbed.scenario.bundled import SCENARIOS
from testbed.wording import counted, some_of
from testbed.writing import writing_to

if TYPE_CHECKING:
    from testbed.plan.plan import Plan
    from testbed.sweeps.cells import SweepPlan

_USUAL = Path("scenario.yaml")
_STARTER = """\
# A starter scenario. Every key but `topology` has a default; `testbed schema` lists them all.
seed: 1
topology:
  grid: 5x5                  # or  file: my.graphml  or  topohub: sndlib/geant
  capacity: 1Gbps
controllers:
  count: 3
  delay: 5ms                 # one way, between any two
consistency:
  model: execution_credits   # or serial, strong, primary, eventual, resource_credits
  level: 5                   # 1 (tightest) to 11
  # adapt: {policy: threshold, target: 1%}
# baselines: [strong]        # other models to play beside it
traffic:
  requests: 500
  rate: 50/s
  arrivals: poisson
  preload: auto              # start from a steady state, not an empty network
  bandwidth: [1Mbps, 10Mbps]
# faults:
#   - {at: 3s, crash: c2, for: 2s}
"""


def init(
    path: Annotated[Path, typer.Argument(metavar="[FILE]", help=f"Write it here. The default is {_USUAL}.")] = _USUAL,
) -> None:
    """Write a starter scenario."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(_STARTER)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    typer.echo(f"Wrote {path}. Next: testbed run {shlex.quote(str(path))}")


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


def validate(scenario: ScenarioFile, overrides: Overrides = None) -> None:
    """Check a scenario or a sweep and the files that it names, and say what was understood. Nothing is started."""
    from testbed.inputs.document import Document
    from testbed.plan.plan import load_plan
    from testbed.scenario.loading import is_a_sweep
    from testbed.sweeps.cells import load_sweep

    if is_a_sweep(Document.read(scenario)):
        lines = _of_a_sweep(scenario, load_sweep(scenario, overrides or ()))
    else:
        lines = _of_a_scenario(scenario, load_plan(scenario, overrides or ()))
    typer.echo("\n".join(lines))


def schema(
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the scenario reference instead.")] = False,
) -> None:
    """Print the JSON Schema of a scenario, for editors."""
    from testbed.scenario.reference import json_schema, manual_page

    typer.echo(manual_page() if markdown else json.dumps(json_schema(), indent=2) + "\n", nl=False)


def scenarios() -> None:
    """List the bundled scenarios and sweeps, whose names can stand for files."""
    from testbed.inputs.document import Document
    from testbed.scenario.loading import is_a_sweep

    files = sorted(SCENARIOS.rglob("*.yaml"), key=lambda file: (len(file.parts), file))
    sweeps = [file for file in files if is_a_sweep(Document.read(file))]
    groups = {"Scenarios, for testbed run": [f for f in files if f not in sweeps], "Sweeps, for testbed sweep": sweeps}
    for title, group in groups.items():
        typer.echo(f"{title} NAME:")
        for file in group:
            comment = takewhile(lambda line: line.startswith("#"), file.read_text(encoding="utf-8").splitlines())
            name = f"  {file.relative_to(SCENARIOS).with_suffix('').as_posix():22}"
            words = " ".join(line.lstrip("# ") for line in comment)
            typer.echo(textwrap.fill(words, 100, initial_indent=name, subsequent_indent=" " * len(name)))
    typer.echo(f"The files are in {SCENARIOS}")


def _of_a_scenario(name: object, plan: "Plan") -> Iterator[str]:
    topology, requests = plan.topology, plan.requests
    yield from (f"note: {note}" for note in topology.notes)
    under = "from outside" if plan.outside else f"under {plan.model}"
    yield (
        f"{name} is valid: {len(topology.switches)} switches, {len(topology.links)} links, "
        f"{plan.size} controller(s) {under}, {len(requests)} requests over {requests.at_s[-1]:.1f} s"
    )
    yield f"  switches: {some_of([switch.label for switch in topology.switches])}"
    yield f"  link capacities: {_span([link.capacity_bps for link in topology.links], BANDWIDTH)}"
    yield f"  link delays: {_span([link.delay_s for link in topology.links], DURATION)}"
    if places := plan.distances.places:
        yield f"  controllers at: {', '.join(topology.switches[place].label for place in places)}"
    if plan.home_channels_s:
        yield f"  delays from a switch to its controller: {_span(plan.home_channels_s, DURATION)}"
    yield f"  request bandwidths: {_span([int(requests.bps.min()), int(requests.bps.max())], BANDWIDTH)}"
    if plan.scenario.traffic.pairs != "uniform":
        yield f"  demands: {len(topology.demands)}, which add up to {sum(amount for *_, amount in topology.demands):g}"


def _of_a_sweep(name: object, sweep: "SweepPlan") -> Iterator[str]:
    yield from (f"note: {note}" for note in sweep.notes)
    cells = counted(len(sweep.runs) // sweep.repeats, "cell")
    yield f"{name} is a valid sweep: {cells}, {counted(sweep.repeats, 'run')} each, with the engine {sweep.engine}"
    yield from (f"  {axis}: {some_of(labels)}" for axis, labels in sweep.axes.items())


def _span(values: Sequence[float], dimension: Dimension) -> str:
    return " to ".join(dict.fromkeys(dimension.write(float(f"{pick(values):.6g}")) for pick in (min, max)))
