"""Records what a watch shows of each request, and probes the network that the run leaves."""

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
from testbed.history.watched import FollowUp, Watched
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
        self._watched = Watched(len(self._requests))
        self._follow_ups: dict[int, FollowUp] | None = None
        self._traffic_ended = math.inf

    async def follow_up_flows(self) -> None:
        """A first packet may have been carried by the controller. So send a second of each flow, lost ones first."""
        await asyncio.sleep(_LAST_ANSWERS_S)
        self._traffic_ended, observed = time.monotonic(), self._history.observed
        delivered = (observed.answered_try >= 0).nonzero()[0]
        sample = delivered[:: math.ceil(len(delivered) / _MOST_CHECKED) or 1]
        due = iter([*(observed.answered_try < 0).nonzero()[0][:_MOST_CHECKED].tolist(), *sample.tolist()])
        sent, holes = dict[int, FollowUp](), 0
        self._explain_first_loss()
        if (plan := self._watch.plan).faults:  # the last may only just have healed
            with suppress(NotReady):
                await self._watch.wait_until_carrying(time.monotonic() + plan.scenario.controllers.ready_within_s)

        async def work() -> None:
            nonlocal holes
            while holes < _MOST_HOLES and (request := next(due, None)) is not None:
                sent[request] = await self._follow_up(request)
                holes += bool(sent[request].fate)

        await asyncio.gather(*(work() for _ in range(_AT_ONCE)))
        await self._watch.wait_out_loops()
        self._follow_ups = sent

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

    async def _follow_up(self, request: int) -> FollowUp:
        watch, src, dst = self._watch, int(self._requests.src[request]), int(self._requests.dst[request])
        for _ in range(_TRIES):
            arrived, journey = await watch.prober.probe(flow_id(request), src, dst)
            if arrived:
                return FollowUp(journey)
        return FollowUp(journey and journey.shifted(0), watch.explainer.fate(journey))

    def record(self, start: float) -> None:
        """`start` is when the traffic began, or 0 if it never did. The history's times are still the machine's."""
        watch, watched = self._watch, self._watched
        watch.log.read()
        watched.versions = sorted(openflow.VERSION_NAMES.get(version, str(version)) for version in watch.log.versions)
        if hasattr(watch, "observer"):
            watch.observer.poll()
            self._follow_packets(start)
        if start:
            self._follow_messages(start)
        self._history.watched = watched

    def _follow_packets(self, start: float) -> None:
        observer, watched = self._watch.observer, self._watched
        watched.storm = observer.storm.text if observer.storm else None
        if not start:
            return
        packets = ((unpack_payload(name), journey) for name, journey in observer.ours.items())
        watched.journeys = [(p, way.shifted(-start)) for p, way in packets if request_of(p.flow) < len(self._requests)]
        watched.follow_ups = self._follow_ups and {
            request: FollowUp(journey and journey.shifted(-start), fate)
            for request, (journey, fate) in self._follow_ups.items()
        }
        if observer.missed:
            missed = f"{observer.missed:,} frames on the links came too quickly to be followed"
            self._history.warnings.append(f"{missed}, so some paths are unknown and a brief loop may have been missed")

    def _follow_messages(self, start: float) -> None:
        messages = [message for message in self._watch.log.since(start) if message.at <= self._traffic_ended]
        watched, observed, tries = self._watched, self._history.observed, defaultdict[int, dict[int, Exchange]](dict)
        unread = list(filter(openflow.is_unreadable, messages))
        for name, exchange in attribute(messages).items():
            payload = unpack_payload(name)
            if payload.kind == Kind.REQUEST and (request := request_of(payload.flow)) < len(self._requests):
                tries[request][payload.flow] = exchange
        for request, exchanges in tries.items():
            watched.packet_ins[request] = sum(len(exchange.packet_ins) for exchange in exchanges.values())
            watched.flow_mods[request] = sum(len(exchange.flow_mods) for exchange in exchanges.values())
            if not unread and (delivered := exchanges.get(flow_id(request, int(observed.answered_try[request])))):
                self._time(request, delivered, start)
        watched.all_packet_ins = sum(message.kind == openflow.PACKET_IN for message in messages)
        watched.all_flow_mods = sum(message.kind == openflow.FLOW_MOD for message in messages)
        if unread:
            self._leave_out(unread)
        watched.tap_ms = float(np.median(self._watch.log.inside_s)) * 1e3 if self._watch.log.inside_s else None

    def _leave_out(self, unread: list[openflow.Message]) -> None:
        watched, lacking = self._watched, ["response_ms", "provision_ms", "waited_pct"]
        watched.flow_mods[:] = math.nan  # an entry is counted for a request only by way of its PACKET_IN
        if any(message.to_controller for message in unread):
            watched.packet_ins[:], watched.all_packet_ins = math.nan, None
            lacking.append("count of PACKET_INs")
        if not all(message.to_controller for message in unread):
            watched.all_flow_mods = None
            lacking.append("count of FLOW_MODs")
        self._history.warnings.append(
            f"{unreadable_words(unread)}, so the run has no {', '.join(lacking[:-1])} or {lacking[-1]}"
        )

    def _time(self, request: int, exchange: Exchange, start: float) -> None:
        watched, observed = self._watched, self._history.observed
        if responses := exchange.responses():
            watched.response_ms[request] = 1e3 * np.mean([answer.at - asked.at for asked, answer in responses])
            watched.controller[request] = responses[0][1].controller
        # What came after the packet had arrived was no part of its setup.
        answers = [answer.at for answer in exchange.answers if not answer.at > observed.arrived[request]]
        # One with no PACKET_OUT went on by itself, however quickly the controller answered its copy.
        if answers and exchange.packet_ins and exchange.packet_outs:
            watched.asked[request], watched.answered[request] = exchange.packet_ins[0].at - start, answers[-1] - start
