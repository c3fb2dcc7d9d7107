"""The simulator: the same controllers as under emulation, on a virtual clock."""

import math
from typing import Any

from controllers.consistency.outputs import Note, Propose, Refuse, Send
from controllers.routing.actions import CarryOut, Claim
from controllers.routing.controller import Controller
from controllers.routing.operations import MOST_TRIES, FlowRequest, flow_id
from controllers.routing.records import Event, refusal_event
from testbed.analysis.history import History, Observations, fault_event
from testbed.interrupts import on_interrupt
from testbed.plan.faults import Fault, conditions_under, timeline
from testbed.plan.plan import Plan
from testbed.progress import Progress, silent
from testbed.simulation.clock import Clock
from testbed.simulation.fabric import Fabric
from testbed.simulation.log import ModelledLog
from testbed.simulation.node import Node
from testbed.simulation.wire import Wire

_CHUNK = 5000
_SETTLE_STEP_S = 0.05
_SETTLE_PATIENCE_S = 120


def simulate(plan: Plan, progress: Progress = silent) -> History:
    return Simulation(plan).run(progress)


class Simulation:
    def __init__(self, plan: Plan) -> None:
        config = plan.cluster
        self.history = History(Observations(len(plan.requests)))
        self.clock = clock = Clock()
        self.nodes = [Node(me, config, clock, self.history, self._act) for me in range(config.consistency.size)]
        self._plan, self._config = plan, config
        self._wire = Wire(config.conditions, self.nodes, clock, plan.scenario.seed, self.history.counts)
        self._fabric = Fabric(plan, self.nodes, clock, self.history)
        self._log = ModelledLog(self.nodes, self._wire, clock, plan.scenario.simulation, self.history.counts)
        self._northbound = plan.scenario.traffic.via == "northbound"
        self._to_controller = plan.scenario.simulation.to_controller
        self._active: list[Fault] = []
        self._trying = 0  # hosts that may yet try again

    def run(self, progress: Progress) -> History:
        """An interrupted run still returns what it has."""
        history = self.history
        for node in self.nodes:
            node.start()
        for at, fault, begins in timeline(self._plan.faults):
            self.clock.at(at, self._fault, fault, begins)
        with on_interrupt(lambda _: setattr(history, "failure", "interrupted")):
            for start in range(0, len(self._plan.requests), _CHUNK):
                progress("requests", start, len(self._plan.requests))
                self._play(slice(start, start + _CHUNK))
                if history.failure:
                    return history
        self._settle()
        history.digests = [node.controller.state.digest() for node in self.nodes]
        history.shares = [node.controller.replica.shares() for node in self.nodes]
        return history

    def _play(self, rows: slice) -> None:
        requests, observed = self._plan.requests, self.history.observed
        observed.sent[rows], observed.tries[rows] = requests.at_s[rows], 1
        columns = (requests.at_s, requests.src, requests.dst, requests.bps, requests.lifetime_s)
        for request, (at, *wanted) in enumerate(
            zip(*(column[rows].tolist() for column in columns), strict=True), rows.start
        ):
            self.clock.run_until(at + self._to_controller)
            self._try(request, 0, wanted)

    def _try(self, request: int, attempt: int, wanted: list[Any]) -> None:
        """A host's try reaches a controller."""
        now, retry_s = self.clock.now, self._config.retry_s
        src, dst, bps, lifetime_s = wanted
        void_after = math.inf if retry_s is None else self._config.void_after(now - self._to_controller)
        asking = FlowRequest(flow_id(request, attempt), src, dst, bps, lifetime_s, void_after)
        if self._northbound:
            self._fabric.api_call(self.nodes[(request + attempt) % len(self.nodes)], asking)
        else:
            self._fabric.packet_in(asking)
        if retry_s is not None and attempt + 1 < MOST_TRIES:
            self._trying += 1
            self.clock.at(now + retry_s, self._try_again, request, attempt + 1, wanted)

    def _try_again(self, request: int, attempt: int, wanted: list[Any]) -> None:
        self._trying -= 1
        if not self.history.observed.is_answered(request):
            self.history.observed.tries[request] += 1
            self._try(request, attempt, wanted)

    def _settle(self) -> None:
        """Let the last requests be answered as they would be, then have the controllers share what is left."""
        clock, observed = self.clock, self.history.observed
        clock.run_until(max([clock.now, *(fault.until_s for fault in self._plan.faults)]))
        give_up = clock.now + self._plan.longest_wait_s
        while self._trying or (clock.now < give_up and (observed.answered_try < 0).any()):
            answered = (observed.answered_try >= 0).sum()
            clock.run_until(max(clock.now + _SETTLE_STEP_S, min(clock.next_time, give_up)))
            if (observed.answered_try >= 0).sum() > answered:
                give_up = clock.now + self._plan.longest_wait_s
        give_up = clock.now + _SETTLE_PATIENCE_S
        while not self._agreed():
            if clock.now > give_up:
                self.history.failure = "the controllers did not finish synchronising"
                return
            for node in self.nodes:
                node.call(Controller.flush)
            clock.run_until(clock.now + _SETTLE_STEP_S + 4 * self._config.conditions.longest_s)
        self.history.complete = True

    def _agreed(self) -> bool:
        vectors = {tuple(node.controller.replica.log.vector) for node in self.nodes}
        return len(vectors) == 1 and all(node.controller.agreed for node in self.nodes)

    def _act(self, node: Node, action: Any) -> None:
        if isinstance(action, CarryOut):
            self._fabric.carry_out(node, action)
        elif isinstance(action, Send):
            self._wire.send(node.me, action)
        elif isinstance(action, Note):
            self.history.events.append(Event(self.clock.now, node.me, action.kind, action.details))
        elif isinstance(action, Propose):
            self._log.propose(node.me, action.entry)
        elif isinstance(action, Refuse):
            self.history.events.append(refusal_event(self.clock.now, node.me, action))
            self._fabric.refuse(action.request.id)
        elif isinstance(action, Claim):
            self._fabric.claim(node, action)
        else:
            self._fabric.release(node, action)

    def _fault(self, fault: Fault, begins: bool) -> None:
        self.history.events.append(fault_event(self.clock.now, fault.kind, fault.what, begins))
        (self._active.append if begins else self._active.remove)(fault)
        self._wire.conditions = conditions_under(self._config.conditions, self._active)
        target = fault.target or 0
        if fault.kind == "link_down":
            self._fabric.set_link(target, up=not begins)
        elif fault.kind == "restart_switch":
            self._fabric.set_switch(target, up=not begins)
        elif fault.kind == "pause" and begins:
            self.nodes[target].paused = True
        elif fault.kind == "pause":
            self.nodes[target].thaw()
        elif fault.kind == "crash" and begins:
            self.nodes[target].crash()
            self._fabric.disconnect(self.nodes[target])
        elif fault.kind == "crash":
            self.nodes[target].restart()
            for link in range(len(self._plan.topology.links)):
                self.nodes[target].call(Controller.observe_link, link, link not in self._fabric.failed_links)
        if self._config.consistency.model == "strong":
            self._log.faults_changed()
