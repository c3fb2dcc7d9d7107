"""How long the cluster took to get over each fault."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.history import History
from testbed.plan.faults import OF_THE_NETWORK, Fault
from testbed.plan.plan import Plan
from testbed.scoring.replay import Replay, spans_of
from testbed.scoring.samples import known
from testbed.wording import counted
from testbed_controllers.routing.graph import edges_of
from testbed_controllers.routing.operations import Flow, request_of

_REPAIR_S = 0.1  # a flow that ends so soon after its link has failed may only have been waiting for its turn


def recovers_by(fault: dict[str, Any]) -> str | None:
    """Which recovery time a fault in the summary has. A partition has one only if it cost a quorum or a switch."""
    if fault["kind"] in OF_THE_NETWORK:
        return "reprovision"
    return "failover" if fault["kind"] in ("crash", "pause") or fault.get("affected") is not None else None


def recovery_s(fault: dict[str, Any]) -> float | None:
    """None if nothing recovered. Service that came back only because the fault ended is no failover."""
    return None if fault.get("outage") else fault.get(f"{recovers_by(fault)}_s")


def longest_recoveries_ms(faults: list[dict[str, Any]]) -> dict[str, float | None]:
    """None if a fault affected something that did not recover. A dropped flow has never been re-provisioned."""
    longest = {}
    for name in ("failover", "reprovision"):
        own = [fault for fault in faults if recovers_by(fault) == name]
        times = [recovery_s(fault) for fault in own if fault["affected"] or fault[f"{name}_s"] is not None]
        never = not times or None in times or any(fault["dropped"] or fault["unrepaired"] for fault in own)
        longest[name] = None if never else max(time or 0 for time in times) * 1e3
    return longest


def recovery_warnings(plan: Plan, history: History) -> Iterator[str]:
    """Of times that are too tight for the scenario's faults, or for this machine."""
    config, timeout_s = plan.cluster, plan.cluster.election_timeout_s
    silencing = {fault.kind for fault in plan.faults} - set(OF_THE_NETWORK)
    slow = [fault for fault in plan.faults if fault.kind == "slow" and fault.until_s - fault.at_s > timeout_s]
    trip_s = 2 * (config.conditions.longest_s + max((fault.amount for fault in slow), default=0))
    if config.consistency.model == "strong" and slow and trip_s > timeout_s:
        yield (
            f"a slow fault makes a round trip {trip_s * 1e3:g} ms long, which outlasts etcd's election timeout of "
            f"{timeout_s * 1e3:g} ms, so strong may be without a leader; set recovery.election_timeout to ten round "
            f"trips, {10 * trip_s:g}s"
        )
    elif (elections := history.counts["elections"]) and not (history.failed or any(map(_reaches_etcd, plan.faults))):
        yield (
            f"etcd held {elections} election(s) that no fault explains, so the machine stalled it and the tail "
            "of the latency is the machine's; raise recovery.election_timeout"
        )
    if not (silencing or history.failed) and any(event.kind in ("peer_down", "stalled") for event in history.events):
        yield (
            "the machine stalled a controller for so long that the cluster went through a failover, which no fault "
            "explains; raise recovery.dead_after, or lower the load"
        )
    yield from _ended_by_the_run(plan, history)


def outage_warnings(faults: list[dict[str, Any]]) -> Iterator[str]:
    for fault in faults:
        if fault["unrepaired"]:
            first = "the run stopped" if fault["healed_s"] is None else "it healed"
            lack = f"no new path before {first} or" if fault["kind"] == "link_down" else "no entry back before"
            yield (
                f"{counted(fault['unrepaired'], 'flow')} over {fault['what']} got {lack} the flow ended, so it has no "
                "re-provisioning time"
            )
    for fault in (fault for fault in faults if fault["outage"]):
        if fault["kind"] in OF_THE_NETWORK:
            yield f"some requests got through only once {fault['what']} was back, so there is no re-provisioning time"
            continue
        yield (
            f"no controller took over during the {fault['kind']} of {fault['what']}, so its failover_s is only the "
            "wait for the fault to end and for the switches to reconnect, and the run has no failover time"
        )


def _reaches_etcd(fault: Fault) -> bool:
    return fault.kind not in OF_THE_NETWORK and (fault.kind != "lose" or fault.amount == 1)


def _ended_by_the_run(plan: Plan, history: History) -> Iterator[str]:
    observed = history.observed
    for fault in (fault for fault in plan.faults if not fault.has_end):
        if waited := int(((observed.arrived - observed.queued_s > fault.until_s) & (observed.tries > 1)).sum()):
            yield (
                f"{waited:,} request(s) were served only once the {fault.kind} of {fault.what} was healed, a second "
                "after the last request; so their setup times and any failover time depend on the run's length: "
                "give the fault a length with `for`"
            )


def fault_entries(plan: Plan, history: History) -> dict[Fault, dict[str, Any]]:
    """For each fault that began, what the hosts saw. A figure is None where it does not apply, or nothing showed it."""
    entries, observed = {}, history.observed
    for fault, (began, end) in spans_of(plan, history).items():
        during = (observed.sent >= began) & (observed.sent <= end)
        entries[fault] = {
            "kind": fault.kind,
            "what": fault.what,
            "at_s": began,
            "healed_s": end if end < math.inf else None,
            **dict.fromkeys(("affected", "takeover_s", "failover_s", "outage", "reprovision_s", "converge_s")),
            "retried": int((observed.tries[during] > 1).sum()),
            "lost": int(observed.lost[during].sum()),
            **dict.fromkeys(("rejected", "overbooked", "dropped", "unrepaired")),
        }
    return entries


def own_recovery(plan: Plan, history: History, replay: Replay, fault: Fault) -> dict[str, Any]:
    """Of our own controllers, from their records."""
    (began, end), observed, out = replay.spans[fault], history.observed, _out_of_service(plan, history, replay, fault)
    during = (observed.sent >= began) & (observed.sent <= end)
    orphans = [switch for switch, c in fault.channels if c == plan.cluster.home_of(switch)]
    theirs = during & (np.isin(_home_controllers(plan), out) | np.isin(plan.requests.src, orphans))
    takeover_s = _takeover(history, began, end) if out or orphans else None
    failover_s = min(known(observed.arrived[theirs] - began).tolist(), default=None)
    cut = len(replay.cut[fault]) if fault in replay.cut else None
    return {
        "affected": int(theirs.sum()) if out or orphans else cut,
        "takeover_s": takeover_s,
        "failover_s": failover_s,
        "outage": failover_s is not None and takeover_s is None and began + failover_s > end,
        "converge_s": _converge(history, replay, end) if end < math.inf and history.converged else None,
        "rejected": int(observed.only_refused[during].sum()),
        "overbooked": len({flow for flow, at, _ in replay.overbooked_flows if began <= at <= end}),
        "dropped": sum(_dropped_by(replay, flow, at) == fault for flow, at in replay.dropped.items()),
        **(_reprovisioning(history, replay, fault) if fault.kind in OF_THE_NETWORK else {}),
    }


def outside_recovery(plan: Plan, history: History, fault: Fault, began: float, end: float) -> dict[str, Any]:
    """From the hosts alone: how long until the requests that a fault held up got through."""
    observed = history.observed
    arrived = np.where(observed.copies > 0, observed.arrived, math.inf)
    since = began - (plan.retry_s or 0)
    before = observed.tries[observed.sent < since]
    usual_tries = np.median(before) if len(before) else 1  # some controllers drop every first packet
    repeated = ((observed.tries > usual_tries) | (observed.copies == 0)) & (observed.sent >= since) & (arrived > began)
    held = repeated & (observed.sent <= end)
    # The harm outlasts the fault for as long as some request is still held up, as while a controller starts.
    while (more := repeated & ~held & (observed.sent < arrived[held].max(initial=end))).any():
        held |= more
    last_s = float(arrived[held].max()) - began if held.any() else math.inf
    seconds, of_the_network = last_s if last_s < math.inf else None, fault.kind in OF_THE_NETWORK
    outage = seconds is not None and began + seconds > end and fault.kind != "restart_switch"
    return {
        "affected": int(held.sum()),
        "failover_s": None if of_the_network else seconds,
        "outage": outage,
        "reprovision_s": seconds if of_the_network and not outage else None,
    }


def _takeover(history: History, began: float, end: float) -> float | None:
    """Until the last survivor's switches have confirmed its new masks."""
    first: dict[int | None, float] = {}
    for event in history.events:
        if event.kind == "claimed" and event.details["adopted"] and began <= event.at < end:
            first.setdefault(event.controller, event.at)
    return max(first.values()) - began if first else None


def _out_of_service(plan: Plan, history: History, replay: Replay, fault: Fault) -> list[int]:
    """The controllers that it stops, or under `strong` cuts off from a majority or from the log's leader."""
    settings = plan.cluster.consistency
    if fault.kind in ("crash", "pause"):
        return [fault.target or 0]
    if settings.model != "strong" or fault.kind == "slow" or fault.amount < 1:
        return []
    (began, end), observed, homes = replay.spans[fault], history.observed, _home_controllers(plan)
    early = (observed.sent >= began) & (observed.sent < end - plan.scenario.recovery.dead_after)

    def is_stranded(controller: int) -> bool:
        """No record names the leader, but none of such a controller's requests gets through until the end."""
        return bool(min(known(observed.arrived[early & (homes == controller)]), default=-math.inf) > end)

    cut_off = Counter(a for a, _ in fault.links)
    return [c for c, peers in cut_off.items() if 2 * peers >= settings.size or is_stranded(c)]


def _home_controllers(plan: Plan) -> NDArray[np.int64]:
    """Who would handle each request, were all well."""
    if plan.scenario.traffic.via == "northbound":
        return np.arange(len(plan.requests)) % plan.cluster.consistency.size
    return np.array(list(map(plan.cluster.home_of, range(len(plan.topology.switches)))))[plan.requests.src]


def _is_before(at: float, other: float) -> bool:
    """By the microseconds that the files show. Two timers for one moment can differ by a float's rounding."""
    return round(at, 6) < round(other, 6)


def _back_after_link_down(replay: Replay, fault: Fault) -> dict[int, list[float]]:
    """By flow: when it had a new path that works."""
    failures = [(other.target, span) for other, span in replay.spans.items() if other.kind == "link_down"]

    def works(at: float, edges: Sequence[int]) -> bool:
        down = {link for link, span in failures if not _is_before(at, span.began) and _is_before(at, span.healed)}
        return not any(edge // 2 in down for edge in edges)

    return {flow: [at for at, edges in replay.reroutes[flow] if works(at, edges)] for flow in replay.cut[fault]}


def _back_after_restart(history: History, replay: Replay, fault: Fault) -> dict[int, list[float]]:
    """By flow: when the switch had its entry again, or it had a new path, or its first packet passed after all."""
    back = {}
    for flow in replay.cut[fault]:
        arrived = history.observed.arrived[request_of(flow) : request_of(flow) + 1]  # a preloaded flow has none
        back[flow] = [at for at, switch in replay.refills[flow] if switch == fault.target]
        back[flow] += [at for at, _ in replay.reroutes[flow]]
        back[flow] += [at for at in arrived.tolist() if _is_before(replay.spans[fault].healed, at)]
    return back


def _reprovisioning(history: History, replay: Replay, fault: Fault) -> dict[str, float | None]:
    """It lasts until every flow that the fault cut is on a path that works.

    A flow that ended first was not mended, and then there is no figure. But in any cluster some end before their turn
    comes. So one that ends within the time that repairs take counts with the time that it went without a path.
    """
    (began, healed), is_link = replay.spans[fault], fault.kind == "link_down"
    deadline = healed if is_link else math.inf  # a link that comes back mends every flow, but a switch none
    mended, ended, dropped = [], [], {flow.id: at for flow, at in replay.dropped.items()}
    back_at = _back_after_link_down(replay, fault) if is_link else _back_after_restart(history, replay, fault)
    for flow, back in back_at.items():
        ended_at = replay.ended_at[flow]
        if times := [at for at in back if began <= at <= ended_at and _is_before(at, deadline)]:
            mended.append(min(times) - began)
        elif flow not in dropped or _is_before(deadline, dropped[flow]):
            ended.append(math.inf if _is_before(deadline, ended_at) else ended_at - began)
    unrepaired = sum(not mended or dark_s > max(_REPAIR_S, *mended) for dark_s in ended)
    return {"reprovision_s": max(mended + ended) if mended and not unrepaired else None, "unrepaired": unrepaired}


def _dropped_by(replay: Replay, flow: Flow, at: float) -> Fault | None:
    """The latest link on its path that had failed; or of any, if it was its new path that could not be installed.

    With none, the latest restart of a switch on its path, whose table then had no room for it.
    """
    before = [fault for fault, span in replay.spans.items() if span.began <= at]
    failed = [fault for fault in before if fault.kind == "link_down"]
    links, switches = {edge // 2 for edge in edges_of(flow.path)}, replay.final.graph.switches_on(flow.path)
    restarts = [fault for fault in before if fault.kind == "restart_switch" and fault.target in switches]
    return next(reversed([fault for fault in failed if fault.target in links] or failed or restarts), None)


def _converge(history: History, replay: Replay, healed: float) -> float:
    """Until every controller has applied every update that was made before the healing."""
    earlier = {(applied.update.origin, applied.update.seq) for applied in replay.updates if applied.at <= healed}
    moments = [(a.at, [a.update]) for a in history.applied] + [(m.at, m.updates) for m in history.merged]
    last = max((at for at, updates in moments if any((u.origin, u.seq) in earlier for u in updates)), default=healed)
    return max(0.0, last - healed)
