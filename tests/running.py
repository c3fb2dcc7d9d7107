"""Builds plans, runs the command as a user would, and reads what it wrote."""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import psutil

from testbed.plan.plan import load_plan
from testbed.scoring.replay import Replay
from testbed.scoring.summary import findings_of, summarise
from testbed.simulation.engine import simulate
from tests import warm

ROOT = Path(__file__).parent.parent
GRID = ROOT / "scenarios/grid10_cl5.yaml"
COMMAND = [sys.executable, "-m", "testbed"]
# Most tests reason from an empty network and even gaps, and need no other model beside the run.
PLAIN = ["traffic.preload=0", "traffic.arrivals=even", "baselines=[]"]


def plan_of(*overrides):
    """The shipped grid scenario, plain and cut to 3x3 unless an override says otherwise."""
    return load_plan(GRID, ["topology.grid=3x3", *PLAIN, *overrides])


def sets(*overrides):
    return [word for override in overrides for word in ("--set", override)]


def cli(*arguments, cwd=None, **options):
    if options.keys() <= {"input"} and sys.platform == "linux":
        return warm.run(list(map(str, arguments)), cwd, options.get("input", ""))
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, **options)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def rows_of(folder, name="requests.csv"):
    with (folder / name).open(newline="") as file:
        return list(csv.DictReader(file))


def events_of(folder, kind):
    rows = [row for row in rows_of(folder, "events.csv") if row["kind"] == kind]
    return [{"time_s": float(r["time_s"]), "controller": r["controller"], **json.loads(r["details"])} for r in rows]


def start_run(out, *overrides, until="requests", engine="emulate", flags=()):
    """Start a run and return once it reports the given stage."""
    command = [*COMMAND, "run", GRID, "--engine", engine, "--out", out, *sets("topology.grid=2x3", *PLAIN, *overrides)]
    process = subprocess.Popen([*command, *flags], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    for line in process.stderr:
        if line.startswith(until):
            return process
    raise AssertionError(f"the run ended before {until!r}")


def survivors(processes, within_s=10):
    """Those that are still running after a while."""

    def running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + within_s
    while (left := list(filter(running, processes))) and time.monotonic() < deadline:
        time.sleep(0.05)
    return left


def simulated(*overrides):
    """The summary, history and replay of a simulated run, with no folder."""
    plan = plan_of(*overrides)
    history = simulate(plan)
    replay = Replay(plan, history)
    summary = summarise(plan, "simulate", history, findings_of(plan, history, replay))
    assert summary["complete"]
    assert not summary["violations"]
    return summary, history, replay


def emulated(out, *overrides):
    """The summary of an emulated run that must succeed, on the 3x3 grid and with no oracle."""
    done = cli("run", GRID, "--no-oracle", "--out", out, *sets("topology.grid=3x3", *PLAIN, *overrides))
    assert done.returncode == 0, done.stderr
    return summary_of(out)
