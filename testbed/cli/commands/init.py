"""testbed init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from testbed.errors import InputError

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
