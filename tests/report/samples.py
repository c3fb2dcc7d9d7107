"""The runs that the reports' tests share."""

import json

from typer.testing import CliRunner

from testbed.cli.main import app
from testbed.errors import TestbedError

HOSTILE_NAME = "=1+1 <img src=x onerror=alert(1)> | $a^$ [b]_x_"
SCENARIOS = {
    "weak": ["traffic.requests=600", "traffic.preload=auto"],
    "strong": ["traffic.requests=600", "traffic.preload=auto", "consistency={model: strong}"],
    "one": ["traffic.requests=1"],
    "rejected": ["traffic.requests=60", "traffic.bandwidth=2Gbps"],
    "eventful": [
        "topology.capacity=150Mbps",
        "traffic={requests: 600, rate: 200/s, warmup: 70, preload: 80}",
        "controllers.delay=30ms",
        "consistency.adapt={target: 0.5%, window: 40}",
        "faults=[{at: 0.5s, crash: c2, for: 1s}, {at: 2s, link_down: [s4, s5], for: 0.5s}]",
    ],
}


def command(*arguments):
    """The exit code and all output, without the seconds that a new Python takes to start."""
    result = CliRunner().invoke(app, list(map(str, arguments)))
    if isinstance(result.exception, TestbedError):
        return result.exception.exit_code, f"{result.output}error: {result.exception}"
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    return result.exit_code, result.output


def change_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
