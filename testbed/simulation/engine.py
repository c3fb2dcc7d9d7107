"""The simulator: the same controllers as under emulation, on a virtual clock."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from testbed.errors import InputError
from testbed.history import History, Observations, fault_event
from testbed.history.settling import are_at_rest, have_converged, news_lag_s, note_final_states
from testbed.history.spool import Spool
from testbed.interrupts import INTERRUPTED, winding_up
from testbed.plan.faults import Fault, conditions_under, cuts_over_time, timeline
from testbed.plan.plan import Plan
from testbed.progress import Progress, silent
from testbed.simulation.clock import Clock
from testbed.simulation.heartbeats import Heartbeats
from testbed.simulation.hosts import Hosts
from testbed.simulation.log import ModelledLog
from testbed.simulation.node import Node, ReorderingNode
from testbed.simulation.peers import Passage, PeerNetwork
from testbed.simulation.switches import Switches, TableChange
from testbed_controllers.consistency.replica import Note, Propose, Send, Store, StoreMerged
from testbed_controllers.control import actions, events
from testbed_controllers.control.records import Applied, Merged, Noted, Wait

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
        """With `traced`, it notes every message in `passages`, and what the switches do in `table_changes`."""
        require_ours(plan)
        reorder_s = plan.scenario.simulation.reorder
        self._judges_tables = bool(plan.faults or plan.cluster.table_slots or reorder_s)
        config = replace(plan.cluster, keeps_tables=self._judges_tables or bool(plan.cluster.poll_s))
        self.history = history = History(Observations(len(plan.requests)), Spool())
        self.clock = clock = Clock()
        do: dict[type, Callable[[Node, Any], object]] = {}
        self.nodes = nodes = [
            ReorderingNode(me, config, clock, do, reorder_s) if reorder_s else Node(me, config, clock, do)
            for me in range(config.consistency.size)
        ]
        self._plan, self._config, self._by_log = plan, config, config.consistency.model == "strong"
        self._network = PeerNetwork(config.conditions, nodes, clock, plan.scenario.seed, history.counts)
        self.passages: list[Passage] = []
        self._network.passages = self.passages if traced else None
        self._switches = switches = Switches(plan, nodes, clock, config.keeps_tables)
        self.table_changes: list[TableChange] = []
        switches.changes = self.table_changes if traced else None
        self._log = ModelledLog(plan, nodes, self._network, clock, history.counts)
        self._hosts = hosts = Hosts(plan, nodes, switches, clock, history.observed)
        self._active: list[Fault] = []
        self._last_stored = 0
        self._disturbed = False  # only then is it of interest when each controller learnt what
        do |= {
            Store: self._store,
            StoreMerged: self._store_merged,
            Note: lambda node, note: history.events.append(Noted(clock.now, node.me, note.kind, note.details)),
            Send: self._network.send,
            Propose: lambda node, propose: self._log.propose(node, propose.entry),
            actions.After: lambda node, after: clock.at(after.at, node.receive, node.life, "timers", after.event),
            actions.Claim: switches.claim,
            actions.Release: switches.release,
            actions.CallOut: switches.call_out,
            actions.Install: self._install,
            actions.Mend: switches.mend,
            actions.Unload: switches.unload,
            actions.Barrier: switches.barrier,
            actions.ReadTable: switches.read,
            actions.ReadLoad: switches.read,
            actions.Deliver: hosts.deliver,
            actions.Refuse: hosts.refuse,
            actions.Abandon: hosts.abandon,
            actions.Worked: lambda node, job: history.work.note_job(clock.now, node.me, job.busy_s, job.longest_queue),
            Wait: lambda _, wait: history.work.note_wait(wait),
        }

    def run(self, progress: Progress) -> History:
        """An interrupted run still returns what it has."""
        history = self.history
        for node in self.nodes:
            node.start()
        self._switches.running = True
        for at, fault, begins in timeline(self._plan.faults):
            self.clock.at(at, self._fault, fault, begins)
        for at, cuts in cuts_over_time(self._plan.faults, self._plan.scenario.recovery.dead_after):
            self.clock.at(at, self._switches.set_cuts, cuts)
        heartbeats = Heartbeats(self._plan, self.nodes, self.clock)
        clock, total = self.clock, len(self._plan.requests)
        with winding_up(lambda _: setattr(clock, "halted", True)):
            for start in range(0, total, _CHUNK):
                if not clock.halted:
                    progress("requests", start, total)
                    self._hosts.play(slice(start, start + _CHUNK))
            self._await_answers()
            if self._plan.until_s > clock.now:  # flows go on expiring
                clock.run_until(self._plan.until_s)
            history.counts["heartbeats"] = heartbeats.sent
            self._settle()
            if clock.halted:
                self._wind_up(heartbeats)
            else:
                states = [node.inspector.sync_state(in_full=True) for node in self.nodes]
                history.failure = note_final_states(self._plan, history, states)
                history.tables = self._switches.tables() if self._judges_tables else None
                history.failure = INTERRUPTED if clock.halted else history.failure
        history.book_waits()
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
        lag_s = news_lag_s(self._plan) + (self._plan.scenario.simulation.reorder or 0)
        healed_at = max([clock.now, *(fault.until_s + lag_s for fault in self._plan.faults)])
        at_rest, idle, vectors, give_up = False, False, None, math.inf
        while (not (at_rest and idle) or clock.now < max(healed_at, clock.news_until)) and clock.now <= give_up:
            if clock.halted:
                return
            for node in () if at_rest else self.nodes:
                node.run(node.life, node.handle, events.TrafficEnds())
            told = all(node.up for node in self.nodes)  # or one may restart, and come to rest with its timers running
            clock.run_until(clock.now + _SETTLE_STEP_S + 4 * self._config.conditions.longest_s)
            states = [node.inspector.sync_state() for node in self.nodes]
            at_rest = told and are_at_rest(self._plan, states)
            before, vectors = vectors, [state.vector for state in states]
            # Controllers whose views differ would mend the tables against each other for ever.
            idle = not (self._judges_tables and have_converged(states)) or all(s.idle for s in states)
            if vectors != before:
                news_at = max(clock.now, healed_at)
            give_up = news_at + max(state.patience_s for state in states)

    def _store(self, node: Node, store: Store) -> None:
        """Every replica decides every entry of a log, and the first to do so stands for all."""
        update = store.update
        if not (self._by_log and update.seq <= self._last_stored):
            self._last_stored = update.seq
            self.history.applied.append(Applied(self.clock.now, node.me, update))
        elif self._disturbed:
            self.history.merged.append(Merged(self.clock.now, node.me, [update]))

    def _store_merged(self, node: Node, store: StoreMerged) -> None:
        if self._disturbed:
            self.history.merged.append(Merged(self.clock.now, node.me, store.updates))

    def _install(self, node: Node, install: actions.Install) -> None:
        if install.ticket:
            install.ticket.decided = self.clock.now
        self._switches.install(node, install)

    def _fault(self, fault: Fault, begins: bool) -> None:
        self.history.events.append(fault_event(self.clock.now, fault.kind, fault.what, begins))
        (self._active.append if begins else self._active.remove)(fault)
        self._network.conditions, self._disturbed = conditions_under(self._config.conditions, self._active), True
        target = fault.target or 0
        if fault.kind == "link_down":
            self._switches.set_link(target, up=not begins)
        elif fault.kind == "restart_switch":
            self._switches.set_switch(target, up=not begins)
        elif fault.kind == "pause" and begins:
            self.nodes[target].paused = True
        elif fault.kind == "pause":
            self.nodes[target].thaw()
        elif fault.kind == "crash" and begins:
            self.nodes[target].crash()
            for peer in self.nodes:
                peer.receive(peer.life, self.nodes[target].name, events.PeerExited())
        elif fault.kind == "crash":
            self._restart(self.nodes[target])
        if self._by_log:
            self._log.faults_changed()

    def _restart(self, node: Node) -> None:
        vector = node.inspector.vector
        stored = [a.update for a in self.history.applied if a.update.seq <= vector[a.update.origin]]
        node.life += 1
        node.restart(stored, *self._switches.connect_anew(node))
