"""Seeded random scenarios with faults, over every model and most of its keys."""

from random import Random

from testbed.check.case import Keys
from testbed.check.searching import random_controllers, random_faults, random_reorder

MODELS = ["strong", "eventual", "resource_credits", "any", "all", "sliding", "serial"]
LINKS = [["s1", "s2"], ["s2", "s3"], ["s1", "s4"], ["s2", "s5"], ["s3", "s6"], ["s4", "s5"], ["s5", "s6"]]
FRAGMENTS = {"west": {"links": LINKS[:2], "level": 1}, "east": {"links": LINKS[4:6], "level": 3}}


def random_consistency(random: Random, model: str) -> Keys:
    if model in ("serial", "strong"):
        return {"model": model}
    strategy = random.choice(["merge", "merge", "last_writer_wins", "priority", "invalidate", "manual"])
    when = "shared_link" if model == "resource_credits" else random.choice(["shared_link", "overbooking"])
    section: Keys = {"model": model, "conflicts": {"strategy": strategy, "when": when}}
    if model in ("any", "all", "sliding"):
        section |= {"model": "execution_credits", "sync": model}
    if model == "eventual":
        return section | {"anti_entropy": random.choice(["50ms", "1s"])}
    extras: list[Keys] = [
        {"adapt": {"window": 10, "policy": random.choice(["threshold", "pid", "learned"])}},
        {"critical_above": "15%"},
        {"share": "demand"} if model in ("any", "all") and random.random() < 0.5 else {"fragments": FRAGMENTS},
    ]
    for extra in extras:
        section |= extra if random.random() < 0.35 else {}
    return section | {"level": random.choice([1, 1, 2, 3, 5, 8])}


def random_scenario(seed: int, stretch: int = 1) -> Keys:
    """Three seconds of traffic. `stretch` makes it and its faults that many times as long."""
    random, model = Random(seed), MODELS[seed % len(MODELS)]
    names = [f"c{index + 1}" for index in range(1 if model == "serial" else random.randint(2, 9))]
    heard_by = random.choice(["filtered", "filtered", "broadcast", "northbound"])
    traffic: Keys = {"requests": 90 * stretch, "rate": "30/s", "bandwidth": ["1Mbps", "20Mbps"], "arrivals": "even"}
    traffic |= {"via": "northbound"} if heard_by == "northbound" else {}
    traffic |= random.choice([{}, {}, {"lifetime": "1s", "lifetimes": "exponential"}])
    traffic |= random.choice([{}, {}, {"hotspot": {"from": ["s1"], "share": "70%"}}])
    return {
        "seed": seed,
        "topology": {"grid": "2x3", "capacity": random.choice(["100Mbps", "300Mbps"])},
        "switches": random.choice([{}, {}, {}, {"table_size": 8}, {"table_size": 25}]),
        "controllers": random_controllers(random, names) | {"packet_in": heard_by.replace("northbound", "filtered")},
        "consistency": random_consistency(random, model),
        "traffic": traffic,
        "faults": random_faults(random, names, LINKS, 6, stretch),
        "simulation": {"reorder": random_reorder(random)},
    }
