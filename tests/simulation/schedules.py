"""Seeded random scenarios with faults, over every model.

    python -m tests.simulation.schedules 0 10000

runs that range of seeds, and prints a scenario that repeats each failure.
"""

import sys
from random import Random

import yaml

from testbed.analysis.invariants import check_invariants
from testbed.analysis.scoring import Replay
from testbed.plan.plan import make_plan
from testbed.scenario.schema import Scenario
from testbed.simulation.engine import simulate

MODELS = ["strong", "eventual", "resource_credits", "any", "all", "sliding", "serial"]
LINKS = [["s1", "s2"], ["s2", "s3"], ["s1", "s4"], ["s2", "s5"], ["s3", "s6"], ["s4", "s5"], ["s5", "s6"]]


def random_consistency(random, model):
    if model in ("serial", "strong"):
        return {"model": model}
    strategy = random.choice(["merge", "merge", "last_writer_wins", "priority", "invalidate", "manual"])
    section = {"model": model, "conflicts": {"strategy": strategy}}
    if model in ("any", "all", "sliding"):
        section |= {"model": "execution_credits", "sync": model}
    if model != "eventual":
        section["level"] = random.choice([1, 2, 3, 5, 8])
        extras = [{}, {}, {"adapt": {"window": 10}}, {"critical_above": "15%"}]
        extras.append({"fragments": {"core": {"links": LINKS[:2], "level": 1}}})
        section |= random.choice(extras + [{"share": "demand"}] * (model in ("any", "all")))
    return section


def random_faults(random, names, kinds):
    faults, busy_until = [], {}
    for _ in range(random.randint(1, 5)):
        kind, at, lasts = random.choice(kinds), random.randint(0, 2900), random.choice([50, 300, 450, 700, 1500, 2500])
        cut = random.randint(1, max(1, len(names) - 1))
        shuffled = random.sample(names, len(names))
        target = {
            "crash": shuffled[0],
            "pause": shuffled[0],
            "partition": random.choice([[shuffled[:cut], shuffled[cut:]], [[name] for name in names]]),
            "lose": f"{random.choice([5, 30, 60, 100])}%",
            "slow": f"{random.choice([10, 100, 500])}ms",
            "link_down": random.choice(LINKS),
            "restart_switch": f"s{random.randint(1, 6)}",
        }[kind]
        at = max(at, busy_until.get(str(target), -1) + 1)
        if at <= 2900:
            busy_until[str(target)] = at + lasts + 1
            faults.append({"at": f"{at}ms", kind: target, "for": f"{lasts}ms"})
    return faults


def random_scenario(seed):
    random, model = Random(seed), MODELS[seed % len(MODELS)]
    names = [f"c{index + 1}" for index in range(1 if model == "serial" else random.randint(2, 5))]
    heard_by = random.choice(["filtered", "filtered", "filtered", "broadcast", "northbound"])
    kinds = ["crash", "crash", "link_down", "restart_switch"]
    if heard_by != "broadcast":
        kinds += ["pause"] + ["partition", "partition", "lose", "slow"] * (model != "serial")
    return {
        "seed": seed,
        "topology": {"grid": "2x3", "capacity": random.choice(["100Mbps", "300Mbps"])},
        "controllers": {
            "count": len(names),
            "delay": f"{random.choice([0, 1, 5, 25])}ms",
            "jitter": f"{random.choice([0, 0, 3])}ms",
            "packet_in": "broadcast" if heard_by == "broadcast" else "filtered",
        },
        "consistency": random_consistency(random, model),
        "traffic": {
            "requests": 90,
            "rate": "30/s",
            "bandwidth": ["1Mbps", "20Mbps"],
            "via": "northbound" if heard_by == "northbound" else "packet_in",
        },
        "faults": random_faults(random, names, kinds),
    }


def what_went_wrong(seed):
    """None, or the failures and the scenario that repeats them."""
    scenario = random_scenario(seed)
    plan = make_plan(Scenario.model_validate(scenario))
    try:
        history = simulate(plan)
        checks = check_invariants(plan, history, Replay(plan, history))
        found = [f"{name}: {violation}" for name, violations in checks.items() for violation in violations[:2]]
        found += [history.failure] if history.failure else []
        found += [f"request {request} was lost" for request in (history.observed.answered_try < 0).nonzero()[0][:2]]
        found += [
            f"request {request} was delivered twice" for request in (history.observed.copies > 1).nonzero()[0][:2]
        ]
    except Exception as error:
        found = [repr(error)]
    if not found:
        return None
    repeat = yaml.safe_dump(scenario, sort_keys=False, default_flow_style=None)
    return "".join(f"# {line}\n" for line in [*found, "repeat with: testbed run FILE --engine simulate"]) + repeat


if __name__ == "__main__":
    seeds, failures = range(int(sys.argv[1]), int(sys.argv[2])), 0
    for report in filter(None, map(what_went_wrong, seeds)):
        print(report, flush=True)
        failures += 1
    print(f"{len(seeds) - failures} passed, {failures} failed")
    sys.exit(bool(failures))
