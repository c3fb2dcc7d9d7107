"""The figures of summary.json but for the faults', from docs/results.md, docs/carrying.md and docs/balancing.md."""

import math
from collections import Counter
from statistics import fmean
from typing import NamedTuple


class Between(NamedTuple):
    """The files only bound it."""

    least: float
    most: float


def percentile(values, percent):
    values = sorted(values)
    below, part = divmod((len(values) - 1) * percent / 100, 1)
    low, high = values[int(below)], values[min(int(below) + 1, len(values) - 1)]
    return low + part * (high - low)


def statistics(values, *percents):
    found = {f"p{percent}": percentile(values, percent) if values else None for percent in percents}
    return found | {"mean": fmean(values) if values else None}


def share_pct(flags):
    return 100 * fmean(flags) if flags else None


def suboptimalities(rows, replay):
    scores = (replay.scores[row.id] for row in rows if row.path)
    return [100 * (1 - s.optimal_cost / s.cost) for s in scores if not (s.overbooked or s.cut)]


def was_dropped(flow):
    """It had no other route, or the switches refused its new one."""
    return flow.ended_by == "no_route" or (flow.ended_by == "setup_failed" and len(flow.paths) > 1)


def run_figures(folder, replay):
    all_ended = not any(row.outcome == "unfinished" for row in folder.rows)
    admitted = [row for row in folder.measured if row.outcome == "admitted" and all_ended]
    scores = [replay.scores[row.id] for row in folder.measured if row.path]
    lacking = suboptimalities(folder.measured, replay)
    figures = {
        "requests": _requests(folder, replay, len(lacking)),
        "flows": _flows(folder, replay),
        "links": {"fullest_pct": replay.fullest_pct},
        "setup_ms": statistics([row.setup_ms for row in admitted], 50, 95, 99),
        "sync_wait_ms": statistics([row.sync_wait_ms for row in admitted], 99),
        "queue_wait_ms": statistics([row.queue_wait_ms for row in admitted if folder.service], 99),
        **_load(folder),
        "suboptimality_pct": statistics(lacking, 99) | {"share": share_pct([pct > 1e-9 for pct in lacking])},
        "path_cost": statistics([] if folder.servers else [score.cost for score in scores]),
        "sync": _sync(folder, replay),
        "invariants": _invariants(folder, replay),
        "network": _network(folder),
    }
    if folder.servers:
        figures["regret_pct"] = statistics([s.cost - s.optimal_cost for s in scores if not s.cut], 99)
        figures |= _balance(folder)
    if folder.scenario["traffic"].get("carry") and folder.summary["complete"]:
        figures["carried"] = _carried(folder)
    return figures


def _load(folder):
    """From docs/load.md."""
    controllers, slices = {}, folder.table("load") if folder.service and folder.rows else []
    first_s, last_s = (folder.measured[0].sent_s, folder.rows[-1].sent_s) if folder.measured else (0, 0)
    for name in (f"c{number + 1}" for number in range(folder.controllers)):
        own = [part for part in slices if part.controller == name]
        measured = [part for part in own if first_s - 2e-6 <= part.from_s and part.until_s <= last_s + 2e-6]
        busy = sum(part.busy_pct * (part.until_s - part.from_s) for part in measured)
        controllers[name] = {
            "requests": sum(row.controller == name for row in folder.rows),
            "busy_pct": busy / (last_s - first_s) if own and last_s > first_s else None,
            "longest_queue": max(part.longest_queue for part in own) if own else None,
            "queue_drops": sum(event.controller == name for event in folder.events("queue_full")) if own else None,
        }

    def of_all(take, key):
        values = [own[key] for own in controllers.values()]
        return None if None in values else take(values)

    load = {"busiest_pct": of_all(max, "busy_pct"), "longest_queue": of_all(max, "longest_queue")}
    return {"controllers": controllers, "load": load | {"queue_drops": of_all(sum, "queue_drops")}}


def _requests(folder, replay, scored):
    rows, outcomes = folder.rows, Counter(row.outcome for row in folder.rows)
    other_tries = [flow.request for flow in replay.reservations.values() if not flow.is_flow]
    # The rejection of another try shows only as a gap in the order, and not at all if nothing follows it.
    gaps = replay.decisions - sum(row.order is not None for row in rows) - len(other_tries)
    gaps += sum(row.tries > 1 and row.outcome == "rejected" for row in rows)
    return {
        "offered": len(rows),
        "warmup": len(rows) - len(folder.measured),
        **{outcome: outcomes[outcome] for outcome in ("admitted", "rejected", "lost", "unfinished")},
        "overbooked": sum(score.overbooked for score in replay.scores.values()),
        "over_failed_link": sum(score.cut for score in replay.scores.values()),
        "retried": sum(row.tries > 1 for row in rows),
        "decided_again": Between(len(set(other_tries)), len(set(other_tries)) + gaps),
        "rolled_back": sum(row.ended_by == "conflict" for row in rows),
        "unscored_pct": 100 * (1 - scored / len(folder.measured)) if folder.measured else None,
    }


def _still_reserved_for_refused(folder, replay):
    refused = {row.id for row in folder.rows if row.outcome == "rejected"}
    return sum(flow.request in refused for flow in replay.live)


def _flows(folder, replay):
    flows = [flow for flow in replay.reservations.values() if flow.is_flow]
    cut_short = folder.summary["failure"] == "interrupted"
    return {
        "live": replay.live_flows,
        "dropped": sum(map(was_dropped, flows)),
        "rolled_back": sum(flow.ended_by == "conflict" for flow in flows),
        "overbooked": sum(bool(flow.overbooked) for flow in flows),
        "rerouted_onto_full": sum(any(by_reroute for _, by_reroute in flow.overbooked) for flow in flows),
        "outlived_refusal": None if cut_short else _still_reserved_for_refused(folder, replay),
    }


def _sync(folder, replay):
    def details(*kinds):
        return [event.details for event in folder.events(*kinds)]

    rounds = len({noted["number"] for noted in details("round")}) + len(details("anti_entropy"))
    if folder.model == "strong":  # the log's entries, of which those that changed nothing are in no file
        rounds = Between(replay.decisions, math.inf)
    blocked_s = sum(noted["blocked_s"] for noted in details("round", "lease"))
    return {
        "rounds": rounds if folder.holds("Credits", "Leases", "AntiEntropy") else None,
        "blocked_s": blocked_s if folder.holds("Credits", "Leases") else None,
        "leases": len(details("lease")),
        "conflicts": sum(noted["count"] for noted in details("conflicts")) if folder.holds("Conflicts") else None,
        "level_changes": len({(noted["fragment"], noted["epoch"]) for noted in details("level")}),
        "setup_failures": len(details("setup_failed")),
    }


def _invariants(folder, replay):
    """Of those that the run was held to."""
    holds = {
        "one_reservation_each": len({flow.request for flow in replay.live}) == len(replay.live),
        "no_reservation_outlives_refusal": not _still_reserved_for_refused(folder, replay),
        "links_recovered": not replay.down,
    }
    if folder.model != "primary" or not folder.events("peer_down"):
        holds["no_overbooking"] = not any(flow.overbooked for flow in replay.reservations.values())
        if "score" not in folder.scenario["routing"]:
            holds["optimal_paths"] = max(suboptimalities(folder.rows, replay), default=0) < 1e-9
    return {name: held for name, held in holds.items() if name in folder.summary["invariants"]}


def _network(folder):
    found = {"switches": len(folder.graph), "links": folder.graph.size(), "controllers": folder.controllers}
    if delays := [ms for _, ms in folder.graph.nodes(data="channel_delay_ms") if ms is not None]:
        found["channel_delay_ms"] = {"mean": fmean(delays), "worst": max(delays)}
    return found


def _balance(folder):
    """Over the time from the first measured request to the last."""
    capacities = [bps / 1e6 for bps in folder.servers.values()]
    sent, table, spells = [row.sent_s for row in folder.measured], folder.table("servers"), []
    for row, until_s in zip(table, [*(row.time_s for row in table[1:]), math.inf], strict=True):
        if len(sent) > 1 and (seconds := min(until_s, sent[-1]) - max(row.time_s, sent[0])) >= 0:
            loads = [getattr(row, f"{switch}_mbps") for switch in folder.servers]
            fair = [sum(loads) * capacity / sum(capacities) for capacity in capacities]
            spells.append((seconds, math.dist(loads, fair), *loads))

    def mean(column):
        return fmean([spell[column] for spell in spells], [spell[0] for spell in spells]) if spells else None

    # A spell of under a microsecond has no length in the file.
    highest = spells and Between(max(spell[1] for spell in spells if spell[0]), max(spell[1] for spell in spells))
    return {
        "imbalance": {"mean": mean(1), "max": highest or None},
        "servers": [
            {"switch": switch, "capacity_mbps": capacities[index], "mean_load_mbps": mean(2 + index)}
            for index, switch in enumerate(folder.servers)
        ],
    }


def _carried(folder):
    since_s = folder.measured[0].sent_s
    streams = [stream for stream in folder.table("streams") if stream.until_s > since_s]
    if not streams:
        return dict.fromkeys(("loss_pct", "congestion_pct", "queueing_ms", "broken_pct")) | {"streams": 0}
    sent = [stream.bandwidth_mbps * (stream.until_s - max(stream.from_s, since_s)) for stream in streams]
    arrived = [mbit * (1 - stream.loss_pct / 100) for stream, mbit in zip(streams, sent, strict=True)]
    seconds = max(s.until_s for s in streams) - max(since_s, min(s.from_s for s in folder.table("streams")))
    links = [link for link in folder.table("links") if link.loss_pct]
    congested = sum(link.capacity_mbps * seconds * link.offered_pct * link.loss_pct / 1e4 for link in links)
    cut_short = [stream.ended_by in ("conflict", "no_route", "setup_failed") for stream in streams]
    return {
        "loss_pct": 100 * (1 - sum(arrived) / sum(sent)),
        "congestion_pct": 100 * congested / sum(sent),
        "queueing_ms": fmean([stream.queueing_ms or 0 for stream in streams], arrived) if any(arrived) else None,
        "broken_pct": share_pct([short or s.loss_pct > 1 for s, short in zip(streams, cut_short, strict=True)]),
        "streams": len(streams),
    }
