"""The figures of each fault, from docs/faults.md."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise, permutations

from tests.reference.figures import Between, was_dropped
from tests.reference.folder import amount

OF_THE_NETWORK = ("link_down", "restart_switch")
_CUTS = "partition", "clog"
_KINDS = ("crash", "pause", "partition", "clog", "lose", "slow", *OF_THE_NETWORK)
_A_TURN_S = 0.1


@dataclass(eq=False)
class Fault:
    kind: str
    what: str
    keys: dict  # as in the scenario
    began: float
    healed: float

    @property
    def target(self):
        return self.keys[self.kind]

    def is_on(self, path):
        if self.kind == "restart_switch":
            return self.target in path
        return set(self.target) in map(set, pairwise(path))


def _faults(folder):
    """Those of the scenario that events.csv shows to have begun."""
    beginnings, faults = folder.events("fault"), []
    for keys in sorted(folder.scenario.get("faults", ()), key=lambda keys: amount(keys["at"])):
        kind, due_s = next(kind for kind in _KINDS if kind in keys), amount(keys["at"])
        if own := [e for e in beginnings if e.details["fault"] == kind and abs(e.time_s - due_s) < 1e-6]:
            beginnings.remove(began := own[0])
            over_s = due_s + amount(keys.get("for", "0s")) - 1e-6
            healed = [e.time_s for e in folder.events("healed") if e.details == began.details and e.time_s > over_s]
            faults.append(Fault(kind, began.details["what"], keys, began.time_s, min(healed, default=math.inf)))
    return faults


def fault_figures(folder, replay, early_s=0.0, late_s=0.0):
    """A request may have been sent just before a fault or just after, within the microsecond that the files show.
    `early_s` and `late_s` widen each fault by that much.
    """
    faults, found = _faults(folder), []
    flows = [flow for flow in replay.reservations.values() if flow.is_flow]
    for fault in faults:
        began, healed = fault.began - early_s, fault.healed + late_s
        during = [row for row in folder.rows if began <= row.sent_s <= healed]
        figures = {
            "kind": fault.kind,
            "what": fault.what,
            "at_s": fault.began,
            "healed_s": fault.healed if fault.healed < math.inf else None,
            "retried": sum(row.tries > 1 for row in during),
            **{outcome: sum(row.outcome == outcome for row in during) for outcome in ("lost", "rejected")},
            "overbooked": sum(any(began <= at <= healed for at, _ in flow.overbooked) for flow in flows),
            **_failover(folder, fault, during),
            "reprovision_s": None,
            "dropped": sum(_cause(flow, faults) is fault for flow in flows if was_dropped(flow)),
            "unrepaired": None,
        }
        if not any(other.kind in OF_THE_NETWORK for other in faults):  # then the rows do not say when
            figures["overbooked"] = _overbooked_by_the_stages(folder, fault)
        if fault.healed == math.inf or not folder.summary["complete"]:
            figures["converge_s"] = None
        if fault.kind in OF_THE_NETWORK:
            cut = [flow for flow in flows if fault.is_on(_path_before(flow, fault.began))]
            figures |= {"affected": len(cut)} | _reprovisioning(folder, replay, fault, faults, cut)
            figures |= _streams(folder, faults)
        found.append(figures)
    return {"faults": found, "recovery_ms": {name: _longest(name, found) for name in ("failover", "reprovision")}}


def _overbooked_by_the_stages(folder, fault):
    """Only a delivered request has stages, which tell when it was decided."""
    rows = [row for row in folder.rows if row.overbooked]
    delivered = [row for row in rows if row.outcome == "admitted"]
    times = [row.sent_s + (row.setup_ms - row.install_ms - row.delivery_ms) / 1e3 for row in delivered]
    # A primary decides at some time before the request's own controller hears of that.
    spans = [(row.sent_s if folder.model == "primary" else at, at) for row, at in zip(delivered, times, strict=True)]
    least = sum(fault.began + 3e-6 <= first and last <= fault.healed - 3e-6 for first, last in spans)
    most = sum(fault.began - 3e-6 <= last and first <= fault.healed + 3e-6 for first, last in spans)
    return Between(least, most + len(rows) - len(delivered))


def _failed_controllers(folder, fault, home):
    """Stopped; or under strong, cut off from a majority, or from someone without whom it serves nobody."""
    if fault.kind in ("crash", "pause"):
        return {fault.target}
    names = [f"c{number + 1}" for number in range(folder.controllers)]
    if folder.model != "strong" or not (fault.kind in _CUTS or fault.keys.get("lose") == "100%"):
        return set()
    if fault.kind in _CUTS:  # the log needs both ways
        apart = {(a, b) for ours, theirs in permutations(fault.target, 2) for a in ours for b in theirs}
    else:
        apart = set(permutations(fault.keys.get("between", names), 2))
    last_s = fault.healed - amount(folder.scenario["recovery"]["dead_after"])
    early = [row for row in folder.rows if fault.began <= row.sent_s < last_s and row.outcome == "admitted"]
    first = {name: min((r.sent_s + r.setup_ms / 1e3 for r in early if home(r) == name), default=0) for name, _ in apart}
    stranded = {name for name, at in first.items() if at > fault.healed}
    return stranded | {name for name in names if 2 * sum((name, other) not in apart for other in names) <= len(names)}


def _failover(folder, fault, during):
    homes, northbound = dict(folder.graph.nodes(data="controller")), folder.scenario["traffic"]["via"] == "northbound"

    def home(row):
        return f"c{row.id % folder.controllers + 1}" if northbound else homes[row.src]

    failed = _failed_controllers(folder, fault, home)
    groups = [[name.removeprefix("id:") for name in group] for group in fault.target] if fault.kind in _CUTS else []
    orphans = {name for ours, theirs in permutations(groups, 2) for name in ours if homes.get(name) in theirs}
    if not (failed or orphans):
        return dict.fromkeys(("affected", "takeover_s", "failover_s")) | {"outage": False}
    theirs = [row for row in during if home(row) in failed or row.src in orphans]
    served = min((row.sent_s + row.setup_ms / 1e3 for row in theirs if row.outcome == "admitted"), default=None)
    adoptions = [e for e in folder.events("claimed") if e.details["adopted"] and fault.began <= e.time_s < fault.healed]
    firsts = {event.controller: event.time_s for event in reversed(adoptions)}
    return {
        "affected": len(theirs),
        "takeover_s": max(firsts.values()) - fault.began if firsts else None,
        "failover_s": None if served is None else served - fault.began,
        "outage": served is not None and served > fault.healed and not firsts,
    }


def _cause(flow, faults):
    before = [fault for fault in faults if fault.kind in OF_THE_NETWORK and fault.began <= flow.ended_s]
    links = [fault for fault in before if fault.kind == "link_down"]
    on_its_path = [fault for fault in before if fault.is_on(flow.paths[-1][1])]
    return ([fault for fault in links if fault in on_its_path] or links or on_its_path or [None])[-1]


def _path_before(flow, at):
    held = [path for since, path in flow.paths if since < at <= flow.ended_s]
    return held[-1] if held else []


def _refills(folder, replay):
    for event in folder.events("repaired"):
        for name in event.details["flows"].split():
            yield replay.find(*map(int, name.split("/"))), event.time_s, event.details["switch"]


def _reprovisioning(folder, replay, fault, faults, cut):
    back = [
        (replay.find(event.details["request"], event.details["try"]), event.time_s, event.details["path"].split())
        for event in folder.events("rerouted")
    ]
    refills = [refill for refill in _refills(folder, replay) if refill[0] in cut]
    for event in folder.events("reroute_waits"):
        flow, path = replay.find(event.details["request"], event.details["try"]), event.details["path"].split()
        away = set(path).intersection(event.details["switches"].split())
        times = [[at for own, at, on in refills if own is flow and on == s and at > event.time_s] for s in away]
        back += [(flow, max(map(min, times)), path)] if away and all(times) else []
    if fault.kind == "link_down":
        failures = [other for other in faults if other.kind == "link_down"]
        back = [
            (flow, at)
            for flow, at, path in back
            if not any(f.began <= at < f.healed and f.is_on(path) for f in failures)
        ]
    else:
        arrived = {row.id: row.sent_s + row.setup_ms / 1e3 for row in folder.rows if row.outcome == "admitted"}
        back = [(flow, at) for flow, at, _ in back] + [(flow, at) for flow, at, on in refills if on == fault.target]
        back += [(flow, arrived[flow.request]) for flow in cut if arrived.get(flow.request, 0) > fault.healed]
        fault = replace(fault, healed=math.inf)  # the switch's return mends nothing
    mended = {}
    for flow, at in sorted(back, key=lambda pair: pair[1]):
        if flow in cut and fault.began <= at < fault.healed and at <= flow.ended_s:
            mended.setdefault(flow, at - fault.began)
    others = [flow for flow in cut if flow not in mended and not (was_dropped(flow) and flow.ended_s <= fault.healed)]
    dark_s = [flow.ended_s - fault.began if flow.ended_s <= fault.healed else math.inf for flow in others]
    unrepaired = sum(not mended or seconds > max(_A_TURN_S, *mended.values()) for seconds in dark_s)
    return {
        "reprovision_s": max([*mended.values(), *dark_s]) if mended and not unrepaired else None,
        "unrepaired": unrepaired,
    }


def _streams(folder, faults):
    """streams.csv does not say which fault made a gap."""
    if "carried" not in folder.summary:
        return {}
    gaps = sum(stream.gap_ms > 0 for stream in folder.table("streams"))
    alone = sum(fault.kind in OF_THE_NETWORK for fault in faults) == 1
    return {"streams_cut": gaps if alone else Between(0, gaps)}


def _longest(name, faults):
    own = [fault for fault in faults if (fault["kind"] in OF_THE_NETWORK) == (name == "reprovision")]
    felt = [fault for fault in own if fault["affected"] or fault[f"{name}_s"] is not None]
    never = any(fault["dropped"] for fault in own) or any(f["outage"] or f[f"{name}_s"] is None for f in felt)
    return 1e3 * max(fault[f"{name}_s"] for fault in felt) if felt and not never else None
