"""The figures of a run that was watched from outside, and of controllers that can be judged in no other way."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np

from testbed.history import History
from testbed.history.watched import FollowUp, Journey, Watched, cycle_words
from testbed.plan.plan import Plan
from testbed.scoring.findings import Findings, Rows, Texts, between, controller_names, decimals, decision_files, spelt
from testbed.scoring.invariants import MOST_SHOWN
from testbed.scoring.recovery import outside_recovery
from testbed.scoring.replay import flow_name, spans_of
from testbed.scoring.samples import Values, figures_from, host_samples, outcomes, statistics_of
from testbed_controllers.routing.graph import Graph, edges_of
from testbed_controllers.routing.operations import flow_id, request_of
from testbed_controllers.runtime.packets import Kind, Payload

_MOSTLY_PROACTIVE = 50  # percent
# What is seen of a request from outside is only part of it until the request has its answer.
_ONLY_IF_FINISHED = (
    *("response_ms.", "provision_ms.", "stretch."),
    *(f"channel.{name}" for name in ("waited_pct", "packet_ins_a_flow", "flow_mods_a_flow")),
)


def watch_findings(plan: Plan, history: History, watched: Watched) -> Findings:
    """Of any controllers that were watched, ours too."""
    stretch = _stretches(plan, history, _paths(plan, history, watched))
    figures, provision_ms = _watched_figures(plan, history, watched, stretch), watched.provision_ms
    for group, values in figures.items() if history.observed.unfinished.any() else ():
        values |= {name: None for name in values if f"{group}.{name}".startswith(_ONLY_IF_FINISHED)}

    def columns(rows: Rows, _: Texts) -> Texts:
        return {
            "packet_ins": decimals(watched.packet_ins[rows], ".0f"),
            "flow_mods": decimals(watched.flow_mods[rows], ".0f"),
            "response_ms": decimals(watched.response_ms[rows], ".3f"),
            "provision_ms": decimals(provision_ms[rows], ".3f"),
            "stretch": decimals(stretch[rows], ".6g"),
        }

    return Findings(figures, columns=columns)


def outside_findings(plan: Plan, history: History) -> Findings:
    """There are no decisions to replay, so the hosts and the watch are all that there is to go by."""
    watched = history.watched
    assert watched
    observed, graph, paths = history.observed, Graph(plan.topology.wiring()), _paths(plan, history, watched)
    sent, setup_ms = (~np.isnan(observed.sent)).nonzero()[0], (observed.arrived - observed.sent) * 1e3
    figures = figures_from(host_samples(outcomes(observed)[sent], sent < plan.requests.warmup, setup_ms[sent]))
    # A slow controller delivers a host's retry too, which is the host's doing.
    figures["requests"]["duplicated"] = len({request for request, _ in observed.repeats})

    def columns(rows: Rows, _: Texts) -> Texts:
        return {
            "controller": controller_names(plan, watched.controller[rows]),
            "path": spelt(graph, [paths[request] for request in rows.tolist()]),
            "to_controller_ms": between(observed.sent, watched.asked, rows),
            "delivery_ms": between(watched.answered, observed.arrived, rows),
        }

    return Findings(
        figures,
        {fault: outside_recovery(plan, history, fault, *span) for fault, span in spans_of(plan, history).items()},
        {name: list(islice(found, MOST_SHOWN)) for name, found in _violations(plan, watched, graph)},
        list(_mostly_proactive(plan, history, watched)),
        columns,
        decision_files(),
    )


def _violations(plan: Plan, watched: Watched, graph: Graph) -> Iterator[tuple[str, Iterable[str]]]:
    """Of each invariant that the run got far enough to test."""
    if watched.follow_ups is not None:
        yield "no_black_hole", _black_holes(plan, watched.follow_ups, graph)
    if watched.storm or watched.journeys is not None:
        yield "no_storm", filter(None, [watched.storm])
    if watched.journeys is not None:
        yield "no_loop", _loops(watched.journeys, graph)


def _black_holes(plan: Plan, follow_ups: Mapping[int, FollowUp], graph: Graph) -> Iterator[str]:
    for request, (journey, fate) in follow_ups.items():
        src, dst = int(plan.requests.src[request]), int(plan.requests.dst[request])
        if not (journey and journey.reached(dst)):
            ends = f"from {graph.host_on[src].name} to {graph.host_on[dst].name}"
            yield f"at the end, a packet of request {request} {ends} {fate}"


def _loops(journeys: Iterable[tuple[Payload, Journey]], graph: Graph) -> Iterator[str]:
    for payload, journey in journeys:
        if max(journey.entries.values(), default=0) > 1 and (cycle := journey.cycle(graph, laps=2)):
            yield f"at {journey.first_at:.3f} s, {flow_name(payload.flow)} went round {cycle_words(cycle)}"


def _paths(plan: Plan, history: History, watched: Watched) -> list[bytes]:
    """Of each request's answered try; or of its follow-up, if a controller carried that try part of the way."""
    graph, paths, follow_ups = Graph(plan.topology.wiring()), [b""] * len(plan.requests), watched.follow_ups or {}
    for payload, journey in watched.journeys or ():
        request = request_of(payload.flow)
        if payload.kind == Kind.PROBE or payload.flow != flow_id(request, int(history.observed.answered_try[request])):
            continue
        later, _ = follow_ups.get(request, FollowUp(None))
        ways = [journey, later] if later and later.reached(payload.dst) else [journey]
        if path := next(filter(None, (way.path_to(graph, payload.dst) for way in ways)), None):
            paths[request] = graph.path_through(path)
    return paths


def _stretches(plan: Plan, history: History, paths: list[bytes]) -> Values:
    """Each path's links, over the fewest that were possible: by the links that worked when it was delivered."""
    cut = [fault for fault in plan.faults if fault.kind == "link_down"]

    @cache
    def distances(src: int, down: frozenset[int | None]) -> dict[int, int]:
        graph = nx.Graph((link.a, link.b) for index, link in enumerate(plan.topology.links) if index not in down)
        graph.add_node(src)
        return dict(nx.single_source_shortest_path_length(graph, src))

    found = np.full(len(paths), np.nan)
    for request, path in enumerate(paths):
        if path:
            at_s, used = history.observed.arrived[request], {edge // 2 for edge in edges_of(path)}
            down = frozenset(f.target for f in cut if f.at_s <= at_s <= f.until_s and f.target not in used)
            fewest = distances(int(plan.requests.src[request]), down)[int(plan.requests.dst[request])]
            found[request] = len(edges_of(path)) / fewest
    return found


def _watched_figures(plan: Plan, history: History, watched: Watched, stretch: Values) -> dict[str, Any]:
    """Times and stretch leave out the warm-up, as the other times do."""
    sent = ~np.isnan(history.observed.sent)
    measured, offered = sent & (np.arange(len(sent)) >= plan.requests.warmup), int(sent.sum())
    packet_ins, flow_mods = (total if offered else None for total in (watched.all_packet_ins, watched.all_flow_mods))
    return {
        "response_ms": statistics_of(watched.response_ms[measured], 50, 99),
        "provision_ms": statistics_of(watched.provision_ms[measured], 50, 99),
        "stretch": statistics_of(stretch[measured], 50, 99),
        "channel": {
            "packet_ins_a_flow": None if packet_ins is None else int(watched.packet_ins.sum()) / offered,
            "flow_mods_a_flow": None if flow_mods is None else flow_mods / offered,
            "other_packet_ins": None if packet_ins is None else packet_ins - int(watched.packet_ins.sum()),
            "waited_pct": _waited_pct(plan, history, watched),
            "tap_ms": watched.tap_ms,
            "openflow": watched.versions,
        },
    }


def _waited_pct(plan: Plan, history: History, watched: Watched) -> float | None:
    observed = history.observed
    waited = ~np.isnan(watched.asked) | ((observed.answered_try > 0) & (watched.flow_mods > 0))
    delivered = (observed.copies > 0) & (np.arange(len(waited)) >= plan.requests.warmup)
    is_known = None not in (watched.all_packet_ins, watched.all_flow_mods) and not observed.unfinished.any()
    return 100 * float(waited[delivered].mean()) if is_known and delivered.any() else None


def _mostly_proactive(plan: Plan, history: History, watched: Watched) -> Iterator[str]:
    if (waited_pct := _waited_pct(plan, history, watched)) is not None and waited_pct < _MOSTLY_PROACTIVE:
        yield (
            f"{100 - waited_pct:.0f}% of the flows did not wait for the controller, as the switches had their entries; "
            "so the setup time is mostly that of forwarding alone, and provision_ms covers those that did wait"
        )
