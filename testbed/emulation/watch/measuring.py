"""Turns what a watch has seen of a run into each request's figures, and checks the network that the run leaves."""

import asyncio
import math
import time
from collections import defaultdict
from contextlib import suppress

import numpy as np

from testbed.emulation.channel.complaints import unreadable_words
from testbed.emulation.watch.attribution import Exchange, attribute
from testbed.emulation.watch.instruments import NotReady, Watch
from testbed.history import History
from testbed.history.watched import Seen, cycle_words
from testbed.scoring.replay import Violation, flow_name
from testbed.wording import counted
from testbed_controllers.routing.operations import flow_id, request_of
from testbed_controllers.runtime import openflow
from testbed_controllers.runtime.packets import Kind, unpack_payload

_MOST_CHECKED = 1000  # flows
_LAST_ANSWERS_S = 0.1
_AT_ONCE, _TRIES, _MOST_HOLES = 4, 3, 5


class Measurement:
    def __init__(self, watch: Watch, history: History) -> None:
        self._watch, self._history, self._requests = watch, history, watch.plan.requests
        self.seen = Seen(len(self._requests))
        self._later_paths: dict[int, list[int]] = {}
        self._traffic_ended = math.inf

    async def check_flows(self) -> None:
        """A first packet may have been carried by the controller. So send a second of each flow, lost ones first."""
        await asyncio.sleep(_LAST_ANSWERS_S)
        self._traffic_ended, observed = time.monotonic(), self._history.observed
        delivered = (observed.answered_try >= 0).nonzero()[0]
        sample = delivered[:: math.ceil(len(delivered) / _MOST_CHECKED) or 1]
        due = iter([*(observed.answered_try < 0).nonzero()[0][:_MOST_CHECKED].tolist(), *sample.tolist()])
        holes: list[Violation] = []
        self._explain_first_loss()
        if (plan := self._watch.plan).faults:  # the last may only just have healed
            with suppress(NotReady):
                await self._watch.wait_until_carrying(time.monotonic() + plan.scenario.controllers.ready_within_s)

        async def work() -> None:
            while len(holes) < _MOST_HOLES and (request := next(due, None)) is not None:
                holes.extend(await self._check_flow(request))

        await asyncio.gather(*(work() for _ in range(_AT_ONCE)))
        await self._watch.wait_out_loops()
        self.seen.violations["no_black_hole"] = holes

    def _explain_first_loss(self) -> None:
        observed, watch = self._history.observed, self._watch
        if watch.plan.faults or not len(missed := (observed.answered_try != 0).nonzero()[0]):
            return
        first = flow_id(int(missed[0]))
        journeys = (
            kept for name, kept in watch.observer.ours.items() if unpack_payload(name)[:2] == (Kind.REQUEST, first)
        )
        text = f"the first packet of {counted(len(missed), 'request')} was lost: that of request {missed[0]} "
        text += watch.explainer.fate(next(journeys, None))
        if (observed.answered_try > 0).any():
            text += "; where a later try arrived, the setup time is mostly the host's wait, which recovery.retry sets"
        self._history.warnings.append(text)

    async def _check_flow(self, request: int) -> list[Violation]:
        watch, src, dst = self._watch, int(self._requests.src[request]), int(self._requests.dst[request])
        for _ in range(_TRIES):
            arrived, journey = await watch.hosts.probe(flow_id(request), src, dst)
            if arrived and journey:
                self._later_paths[request] = journey.path_to(watch.graph, dst) or []
                return []
        fate, source, sink = watch.explainer.fate(journey), watch.graph.host_on[src], watch.graph.host_on[dst]
        return [Violation(f"at the end, a packet of request {request} from {source.name} to {sink.name} {fate}")]

    def finish(self, start: float) -> Seen:
        """`start` is when the traffic began, or 0 if it never did. The history's times are still the machine's."""
        watch, seen = self._watch, self.seen
        watch.log.read()
        seen.versions = sorted(openflow.VERSION_NAMES.get(version, str(version)) for version in watch.log.versions)
        if hasattr(watch, "observer"):
            watch.observer.poll()
            self._follow_packets(start)
        if start:
            self._follow_messages([m for m in watch.log.since(start) if m.at <= self._traffic_ended])
        self._history.warnings += watch.complaints().values()
        return seen

    def _follow_packets(self, start: float) -> None:
        observer, graph, seen, observed = self._watch.observer, self._watch.graph, self.seen, self._history.observed
        loops, storm = [], observer.storm
        for name, journey in observer.ours.items():
            payload = unpack_payload(name)
            if (request := request_of(payload.flow)) >= len(self._requests):
                continue
            if max(journey.entries.values(), default=0) > 1 and (cycle := journey.cycle(graph, laps=2)):
                at_s = journey.first_at - start
                loops.append(
                    Violation(f"at {at_s:.3f} s, {flow_name(payload.flow)} went round {cycle_words(cycle)}", at_s)
                )
            if payload.kind == Kind.PROBE or payload.flow != flow_id(request, int(observed.answered_try[request])):
                continue
            if path := journey.path_to(graph, payload.dst) or self._later_paths.get(request):
                seen.path[request] = graph.path_through(path)
        if self._watch.plan.outside and (start or storm):
            seen.violations |= {"no_storm": [Violation(storm.text)] if storm else []}
            seen.violations |= {"no_loop": loops} if start else {}
        if observer.missed and start:
            missed = f"{observer.missed:,} frames on the links came too quickly to be followed"
            self._history.warnings.append(f"{missed}, so some paths are unknown and a brief loop may have been missed")

    def _follow_messages(self, messages: list[openflow.Message]) -> None:
        seen, observed, tries = self.seen, self._history.observed, defaultdict[int, dict[int, Exchange]](dict)
        unread = list(filter(openflow.is_unreadable, messages))
        for name, exchange in attribute(messages).items():
            payload = unpack_payload(name)
            if payload.kind == Kind.REQUEST and (request := request_of(payload.flow)) < len(self._requests):
                tries[request][payload.flow] = exchange
        for request, exchanges in tries.items():
            seen.packet_ins[request] = sum(len(exchange.packet_ins) for exchange in exchanges.values())
            seen.flow_mods[request] = sum(len(exchange.flow_mods) for exchange in exchanges.values())
            if not unread and (delivered := exchanges.get(flow_id(request, int(observed.answered_try[request])))):
                self._time(request, delivered)
        seen.all_packet_ins = sum(message.kind == openflow.PACKET_IN for message in messages)
        seen.all_flow_mods = sum(message.kind == openflow.FLOW_MOD for message in messages)
        if unread:
            self._leave_out(unread)
        seen.tap_ms = float(np.median(self._watch.log.inside_s)) * 1e3 if self._watch.log.inside_s else None

    def _leave_out(self, unread: list[openflow.Message]) -> None:
        seen, lacking = self.seen, ["response_ms", "provision_ms", "waited_pct"]
        seen.flow_mods[:] = math.nan  # an entry is counted for a request only by way of its PACKET_IN
        if any(message.to_controller for message in unread):
            seen.packet_ins[:], seen.all_packet_ins = math.nan, None
            lacking.append("count of PACKET_INs")
        if not all(message.to_controller for message in unread):
            seen.all_flow_mods = None
            lacking.append("count of FLOW_MODs")
        self._history.warnings.append(
            f"{unreadable_words(unread)}, so the run has no {', '.join(lacking[:-1])} or {lacking[-1]}"
        )

    def _time(self, request: int, exchange: Exchange) -> None:
        seen, observed = self.seen, self._history.observed
        if responses := exchange.responses():
            seen.response_ms[request] = 1e3 * np.mean([answer.at - asked.at for asked, answer in responses])
            seen.controller[request] = responses[0][1].controller
        # What came after the packet had arrived was no part of its setup.
        answers = [answer.at for answer in exchange.answers if not answer.at > observed.arrived[request]]
        # One with no PACKET_OUT went on by itself, however quickly the controller answered its copy.
        if answers and exchange.packet_ins and exchange.packet_outs:
            seen.provision_ms[request] = 1e3 * (answers[-1] - exchange.packet_ins[0].at)
            if self._watch.plan.outside:
                observed.heard[request], observed.installed[request] = exchange.packet_ins[0].at, answers[-1]
