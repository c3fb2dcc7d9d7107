"""The simulator: the same controllers as under emulation, on a virtual clock."""

import math
import time
from typing import Any

import numpy as np

from testbed.analysis.history import History, Observations, fault_event
from testbed.analysis.settling import are_at_rest, news_lag_s, note_standings
from testbed.analysis.spool import Spool
from testbed.errors import InputError
from testbed.interrupts import INTERRUPTED, winding_up
from testbed.plan.faults import Fault, conditions_under, cuts_over_time, timeline
from testbed.plan.plan import Plan
from testbed.progress import Progress, silent
from testbed.simulation.clock import Clock
from testbed.simulation.fabric import Fabric
from testbed.simulation.heartbeats import Heartbeats
from testbed.simulation.hosts import Hosts
from testbed.simulation.log import ModelledLog
from testbed.simulation.node import Node
from testbed.simulation.wire import Passage, Wire
from testbed_controllers.consistency.outputs import Drop, Note, Propose, Send, Store, StoreMerged
from testbed_controllers.consistency.versions import Update
from testbed_controllers.routing.actions import CallOut, CarryOut, Claim, Refuse
from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.operations import Operation
from testbed_controllers.routing.records import Applied, Event, Merged
from testbed_controllers.routing.standing import standing_of

_CHUNK = 5000
_SETTLE_STEP_S = 0.05
_WIND_UP_S = 0.3


def require_ours(plan: Plan) -> None:
    if plan.outside:
        key = "command" if plan.scenario.controllers.command else "connect"
        raise InputError(f"controllers.{key}: only our own controllers can be simulated; this one needs real switches")


def simulate(plan: Plan, progress: Progress = silent) -> History:
    return Simulation(plan).run(progress)


class Simulation:
    def __init__(self, plan: Plan, traced: bool = False) -> None:
        """With `traced`, it notes every message in `passages`."""
        require_ours(plan)
        config = plan.cluster
        self.history = history = History(Observations(len(plan.requests)), Spool())
        self.clock = clock = Clock()
        self.nodes = nodes = [Node(me, config, clock, self._act) for me in range(config.consistency.size)]
        self._plan, self._config, self._by_log = plan, config, config.consistency.model == "strong"
        self._wire = Wire(config.conditions, nodes, clock, plan.scenario.seed, history.counts)
        self.passages: list[Passage] = []
        self._wire.passages = self.passages if traced else None
        self._fabric = Fabric(plan, nodes, clock, history)
        self._log = ModelledLog(plan, nodes, self._wire, clock, history.counts)
        self._hosts = Hosts(plan, nodes, self._fabric, clock, history.observed)
        self._active: list[Fault] = []
        self._last_stored = 0
        self._disturbed = False  # only then is it of interest when each controller learnt what

    def run(self, progress: Progress) -> History:
        """An interrupted run still returns what it has."""
        history = self.history
        for node in self.nodes:
            node.start()
        self._fabric.running = True
        for at, fault, begins in timeline(self._plan.faults):
            self.clock.at(at, self._fault, fault, begins)
        for at, cuts in cuts_over_time(self._plan.faults, self._plan.scenario.recovery.dead_after):
            self.clock.at(at, self._fabric.set_cuts, cuts)
        heartbeats = Heartbeats(self._plan, self.nodes, self.clock)
        clock, total = self.clock, len(self._plan.requests)
        with winding_up(lambda _: setattr(clock, "halted", True)):
            for start in range(0, total, _CHUNK):
                if not clock.halted:
                    progress("requests", start, total)
                    self._hosts.play(slice(start, start + _CHUNK))
            self._await_answers()
            if carrying := self._plan.carrying:  # flows go on expiring
                clock.run_until(max(clock.now, carrying.until_s))
            history.counts["heartbeats"] = heartbeats.sent
            self._settle()
            if clock.halted:
                self._wind_up(heartbeats)
            else:
                standings = [standing_of(node.controller, in_full=True) for node in self.nodes]
                history.failure = note_standings(self._plan, history, standings)
                history.failure = INTERRUPTED if clock.halted else history.failure
        history.book_quorum_waits()
        history.complete = history.failure is None
        return history

    def _wind_up(self, heartbeats: Heartbeats) -> None:
        """The requests under way get a moment of real time to be answered."""
        self.history.failure, self.clock.halted, before = INTERRUPTED, False, heartbeats.sent
        self._await_answers(time.monotonic() + _WIND_UP_S)
        self.history.counts["heartbeats"] += heartbeats.sent - before
        self.history.cut_short(self._plan, self.clock.now)

    def _await_answers(self, real_deadline: float = math.inf) -> None:
        clock, observed = self.clock, self.history.observed
        answered_try = observed.answered_try[: np.count_nonzero(observed.tries)]  # of those that were sent
        patience_s = self._plan.longest_wait_s + (self._config.retry_s or 0)
        give_up = clock.now + patience_s
        while (unanswered := (answered_try < 0).sum()) and (self._hosts.trying or clock.now < give_up):
            if clock.halted or time.monotonic() > real_deadline:
                return
            clock.run_until(clock.now + _SETTLE_STEP_S)
            if (answered_try < 0).sum() < unanswered:
                give_up = clock.now + patience_s

    def _settle(self) -> None:
        """Have the controllers share what is left, and go on until the last fault has healed and its news has come."""
        clock = self.clock
        lag_s = news_lag_s(self._plan)
        healed_at = max([clock.now, *(fault.until_s + lag_s for fault in self._plan.faults)])
        at_rest, vectors, give_up = False, None, math.inf
        while (not at_rest or clock.now < max(healed_at, clock.news_until)) and clock.now <= give_up:
            if clock.halted:
                return
            for node in () if at_rest else self.nodes:
                node.tell(Controller.flush)
            clock.run_until(clock.now + _SETTLE_STEP_S + 4 * self._config.conditions.longest_s)
            standings = [standing_of(node.controller) for node in self.nodes]
            at_rest, before, vectors = are_at_rest(self._plan, standings), vectors, [s.vector for s in standings]
            if vectors != before:
                news_at = max(clock.now, healed_at)
            give_up = news_at + max(standing.patience_s for standing in standings)

    def _act(self, node: Node, action: Any) -> None:
        if isinstance(action, Store):
            self._store(node, action.update)
        elif isinstance(action, CarryOut):
            self._fabric.carry_out(node, action)
        elif isinstance(action, Send):
            self._wire.send(node.me, action)
        elif isinstance(action, StoreMerged):
            if self._disturbed:
                self.history.merged.append(Merged(self.clock.now, node.me, action.updates))
        elif isinstance(action, Note):
            self.history.events.append(Event(self.clock.now, node.me, action.kind, action.details))
        elif isinstance(action, Propose):
            self._log.propose(node, action.entry)
        elif isinstance(action, Refuse):
            self._fabric.refuse(node, action.flow)
        elif isinstance(action, Drop):
            self._fabric.drop(node, action.request.id)
        elif isinstance(action, CallOut):
            self._fabric.relay(node, action)
        elif isinstance(action, Claim):
            self._fabric.claim(node, action)
        else:
            self._fabric.release(node, action)

    def _store(self, node: Node, update: Update[Operation]) -> None:
        """Every replica decides every entry of a log, and the first to do so stands for all."""
        if not (self._by_log and update.seq <= self._last_stored):
            self._last_stored = update.seq
            self.history.applied.append(Applied(self.clock.now, node.me, update))
        elif self._disturbed:
            self.history.merged.append(Merged(self.clock.now, node.me, [update]))

    def _fault(self, fault: Fault, begins: bool) -> None:
        self.history.events.append(fault_event(self.clock.now, fault.kind, fault.what, begins))
        (self._active.append if begins else self._active.remove)(fault)
        self._wire.conditions, self._disturbed = conditions_under(self._config.conditions, self._active), True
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
            self._restart(self.nodes[target])
        if self._by_log:
            self._log.faults_changed()

    def _restart(self, node: Node) -> None:
        vector = node.controller.replica.log.vector
        node.restart([a.update for a in self.history.applied if a.update.seq <= vector[a.update.origin]])
        self._fabric.tell_restarted(node)
