"""Sets summary.json beside what the folder's other files give."""

import math
from fnmatch import fnmatch
from itertools import product

from tests.reference.faults import fault_figures
from tests.reference.figures import Between, run_figures, suboptimalities
from tests.reference.folder import Folder, amount
from tests.reference.replay import Replay
from tests.reference.sense import nonsense

# A key that is neither recomputed nor listed here is an objection, so a new figure cannot go unchecked.
NOT_RECOMPUTED = {
    "format name engine latency versions.* host.* experiment.* network.notes.* network.places.*": "they are no figures",
    "complete failure arms.*": "only whoever played the run knows how it ended, and what was to be played",
    "warnings.* violations.* expectations.*.found": "they are sentences",
    "ready_s": "it is over before the files' clock starts",
    "requests.duplicated": "a row shows only the first arrival",
    "sync.messages sync.bytes sync.heartbeats sync.elections": "no file lists the messages",
    "faults.*.converge_s": "no file says when a controller learned of an update",
    "faults.*.gap_s": "streams.csv has the length of each gap, but not its start",
    "invariants.exactly_once invariants.decided_once": "not every decision or arrival has a row",
    "invariants.replicas_converged invariants.credits_* invariants.staleness_bounded": "no file has the views",
    "invariants.no_loop invariants.no_black_hole invariants.no_orphan_entry": "no file has the switches' tables",
    "invariants.no_overbooking invariants.optimal_paths": "not if a failover ends them, or the score is another cost",
}
_LIMITED = {
    "setup_p99": "setup_ms.p99",
    "suboptimality_mean": "suboptimality_pct.mean",
    "fullest_link": "links.fullest_pct",
    "rejected": "requests.rejected",
    "overbooked": "flows.overbooked",
    "outlived_refusal": "flows.outlived_refusal",
    "failover": "recovery_ms.failover",
    "reprovision": "recovery_ms.reprovision",
}


def objections(path, length_s):
    """What is wrong with a simulated run's summary. The run lasted so long by its own clock."""
    folder = Folder(path)
    replay, stated = Replay(folder), flat(folder.summary)
    found = _reading(folder, replay) | flat({"expectations": _expectations(folder, stated)})
    wrong = [key for key in found if key not in stated or not _agrees(key, stated[key], found[key])]
    if wrong:  # unless it is because the files leave open the order within a microsecond
        ways = product((replay, Replay(folder, ends_first=False)), (0, -1e-7), (0, -1e-7))
        others = [_reading(folder, *way) for way in ways]
        wrong = [key for key in wrong if not (key in stated and _is_among(key, stated[key], others))]
    unknown = [key for key in stated.keys() - found.keys() if not is_excused(key)]
    return [
        *(f"{key} is {stated.get(key, 'missing')}, but the files give {found[key]}" for key in wrong),
        *(f"{key} is neither recomputed nor listed with a reason" for key in sorted(unknown)),
        *_wrong_rows(folder, replay),
        *nonsense(folder, stated, length_s),
    ]


def is_excused(key):
    return any(fnmatch(key, pattern) for patterns in NOT_RECOMPUTED for pattern in patterns.split())


def rescore(path):
    """Check every row's costs, and return the suboptimality of each request that has one."""
    folder = Folder(path)
    replay = Replay(folder)
    assert not (wrong := list(_wrong_rows(folder, replay))), wrong
    return suboptimalities(folder.rows, replay)


def _reading(folder, replay, *widening):
    return flat(run_figures(folder, replay) | fault_figures(folder, replay, *widening))


def flat(value, key=""):
    if type(value) not in (dict, list):
        return {key[1:]: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {dotted: leaf for name, part in parts for dotted, leaf in flat(part, f"{key}.{name}").items()}


def _agrees(key, stated, found):
    if not isinstance(found, Between) and not {type(stated), type(found)} <= {int, float}:
        return stated == found and type(stated) is type(found)
    least, most = found if isinstance(found, Between) else (found, found)
    # The files round times to a microsecond, and so whatever is weighted by time.
    rounding = 0.003 if "_ms" in key else 3e-6 if key.endswith("_s") else 1e-9
    if key.startswith(("carried.", "imbalance.mean", "servers.")) or key.endswith(("busy_pct", "busiest_pct")):
        rounding = 0.005
    return stated is not None and least - rounding <= stated <= most + rounding


def _is_among(key, stated, readings):
    values = [reading[key] for reading in readings if key in reading]
    if key.endswith(("overbooked", "onto_full", "fullest_pct")) and None not in values:  # several ends may be tied
        ends = [end for value in values for end in (value if isinstance(value, Between) else [value])]
        values.append(Between(min(ends), max(ends)))
    return any(_agrees(key, stated, value) for value in values)


def _expectations(folder, stated):
    verdicts = []
    for name, limit in folder.scenario["expect"].items():
        figure = stated[_LIMITED[name]]
        most = amount(limit) * (1e3 if limit.endswith("s") else 1) if isinstance(limit, str) else limit
        held = stated["complete"] and figure is not None and figure <= most * (1 + 1e-9)
        verdicts.append({"name": name, "limit": str(limit), "held": held})
    return verdicts


def _wrong_rows(folder, replay):
    for row in (row for row in folder.rows if row.path):
        score = replay.scores[row.id]
        costs = (row.cost, score.cost), (row.optimal_cost, score.optimal_cost)
        alike = all(a is b if None in (a, b) else math.isclose(a, b) for a, b in costs)
        if not alike or row.overbooked != score.overbooked:
            yield f"request {row.id} has {row.cost}, {row.optimal_cost} and {row.overbooked}, but replays as {score}"
    if folder.servers:
        table = folder.table("servers")
        listed = {tuple(round(getattr(row, f"{switch}_mbps") * 1e6) for switch in folder.servers) for row in table}
        if missing := replay.server_loads - listed:
            yield f"servers.csv lacks the loads {min(missing)}"
