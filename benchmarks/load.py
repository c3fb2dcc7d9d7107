"""The controllers' queues against theory, and the simulator against the emulator: python -m benchmarks.load PART ...

queue      one controller's mean wait, against M/D/1
scale      the capacity of nine emulated controllers, against that of one
medians    calibrates, and predicts the emulated median of other networks and models
capacity   calibrates, and predicts their emulated capacity

It exits 1 if a target is missed.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np

import testbed
from testbed.experiments.calibration import calibrate
from testbed.experiments.schedule import Engine
from testbed.progress import silent

Keys = dict[str, Any]
Lines = Iterator[tuple[str, bool]]  # each with whether it meets its target
_SERVICE_S = 0.005
_POISSON = {"arrivals": "poisson", "preload": "auto"}
_RUNS = Path(__file__).parent.parent / "runs"


def _folder() -> Path:
    _RUNS.mkdir(exist_ok=True)
    return Path(mkdtemp(prefix="load-", dir=_RUNS))


def _lindley_ms(sent_s: np.ndarray) -> float:
    """The mean wait of a perfect server for just these arrivals."""
    behind_s = np.arange(len(sent_s)) * _SERVICE_S - sent_s
    return 1e3 * float(np.mean(behind_s - np.minimum.accumulate(behind_s)))


def queue() -> Lines:
    """An emulated run is too short to show the formula at high loads, so it is held to its own arrivals as well."""
    plays: list[tuple[Engine, float, float]] = [("simulate", 3000, 0.05), ("emulate", 60, 0.15)]
    for engine, seconds, allowed in plays:
        for load in (0.3, 0.5, 0.7, 0.9):
            rate, theory_ms = load / _SERVICE_S, 1e3 * load * _SERVICE_S / (2 * (1 - load))
            scenario = {
                "topology": {"grid": "3x3"},
                "controllers": {"count": 1, "service": {"request": f"{_SERVICE_S}s"}},
                "consistency": {"model": "serial"},
                "traffic": {"rate": f"{rate:g}/s", "requests": round(rate * seconds), **_POISSON},
            }
            run = testbed.run(scenario, engine=engine, out=_folder(), oracle=False)
            found_ms, own_ms = run.summary["queue_wait_ms"]["mean"], _lindley_ms(run.requests["sent_s"].to_numpy())
            errors = found_ms / theory_ms - 1, found_ms / own_ms - 1
            against = f"M/D/1 {theory_ms:.2f} ({errors[0]:+.1%}); its arrivals {own_ms:.2f} ({errors[1]:+.1%})"
            yield f"{engine} at {load}: {found_ms:.2f} ms; {against}", abs(errors[engine == "emulate"]) <= allowed


def _capacity(scenario: Keys, engine: Engine, trials: int) -> "testbed.Capacity":
    return testbed.capacity(scenario, engine=engine, out=_folder(), oracle=False, trials=trials)


def scale() -> Lines:
    found = []
    for count in (1, 9):
        scenario = {
            "topology": {"grid": "3x3"},
            "controllers": {"count": count, "service": {"request": f"{_SERVICE_S}s"}},
            "consistency": {"model": "eventual"},
            "traffic": {"rate": f"{100 * count}/s", **_POISSON},
        }
        found.append(own := _capacity(scenario, "emulate", 2))
        yield f"{count}: {own.rate_per_s:,.0f} a second; {own.arms['why'][0]}", True
    ratio = (found[1].rate_per_s or 0) / (found[0].rate_per_s or 1)
    yield f"nine carry {ratio:.1f} times what one does", ratio >= 7 or found[1].gave_way == "machine"


@cache
def _calibration() -> Path:
    fitted = calibrate(_folder(), silent)
    print(fitted.text, flush=True)
    return fitted.file


def medians() -> Lines:
    cases: list[tuple[Keys, Keys]] = [
        ({"grid": "3x3"}, {"model": "serial"}),
        ({"grid": "10x10"}, {"model": "eventual"}),
        ({"line": 6}, {"model": "resource_credits"}),
        ({"topohub": "sndlib/germany50"}, {"sync": "sliding"}),
        ({"leaf_spine": {"leaves": 6, "spines": 3}}, {"model": "primary"}),
        ({"torus": "5x5"}, {"model": "strong"}),
    ]
    for topology, consistency in cases:
        scenario = {"topology": topology, "consistency": consistency, "traffic": {"requests": 400, **_POISSON}}
        modelled, real = (
            testbed.run(scenario | keys, engine=engine, out=_folder(), oracle=False).summary["setup_ms"]["p50"]
            for engine, keys in _both_engines()
        )
        yield _prediction(f"{topology} {consistency}", modelled, real, 0.15)


def capacity() -> Lines:
    """What gives way is a CPU with a service time, the rounds, and last the machine that emulates them."""
    service = {"service": {"request": "4ms", "update": "200us", "message": "100us"}}
    cases: list[tuple[Keys, Keys, Keys, int]] = [
        ({"grid": "3x3"}, {"model": "resource_credits"}, service, 300),
        ({"line": 6}, {"level": 1, "sync": "sliding"}, {}, 300),
        ({"grid": "3x3"}, {"model": "eventual"}, {}, 1000),
    ]
    for topology, consistency, controllers, rate in cases:
        traffic = {"rate": f"{rate}/s", **_POISSON}
        scenario = {"topology": topology, "consistency": consistency, "controllers": controllers, "traffic": traffic}
        modelled, real = (_capacity(scenario | keys, engine, 2) for engine, keys in _both_engines())
        what = f"{topology} {consistency} {controllers}, limited by {modelled.gave_way} and {real.gave_way}"
        yield _prediction(what, modelled.rate_per_s or 0, real.rate_per_s or 0, 0.2)


def _both_engines() -> list[tuple[Engine, Keys]]:
    return [("simulate", {"include": str(_calibration())}), ("emulate", {})]


def _prediction(what: str, modelled: float, real: float, allowed: float) -> tuple[str, bool]:
    error = modelled / real - 1
    return f"{what}: {modelled:,.2f} predicted, {real:,.2f} measured ({error:+.0%})", abs(error) <= allowed


PARTS: dict[str, Callable[[], Lines]] = {part.__name__: part for part in (queue, scale, medians, capacity)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    warnings.simplefilter("ignore", testbed.InputNote)
    missed = False
    for part in parser.parse_args().parts:
        for text, met in PARTS[part]():
            print(f"{'ok' if met else 'MISSED':6} {text}", flush=True)
            missed |= not met
    sys.exit(missed)


if __name__ == "__main__":
    main()
