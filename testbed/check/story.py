"""What happened in a failing run, step by step, up to the violation."""

import math
import pickle
import reprlib
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from testbed.check.judging import Failure
from testbed.history import History
from testbed.plan.faults import Fault
from testbed.plan.plan import Plan
from testbed.scoring.replay import flow_name
from testbed.simulation.engine import Simulation
from testbed.simulation.peers import Passage
from testbed.simulation.switches import TableChange
from testbed.topology.model import switch_name
from testbed_controllers.consistency.messages import Envelope, Sync, contents
from testbed_controllers.consistency.versions import Grant, OnBehalf, Update
from testbed_controllers.control.installer import read_cookie
from testbed_controllers.control.records import Applied, Noted
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Admit, End, Move, Reject, SetLink
from testbed_controllers.runtime.layout import controller_name

_MOST_STEPS = 80
_AFTERMATH_S = 0.5
_FAULTS = {
    "crash": ("{} crashes", "{} restarts"),
    "pause": ("{} freezes", "{} thaws"),
    "partition": ("the controllers are cut into {}", "the partition heals"),
    "clog": ("the messages across {} are held from now on", "the clog ends, and they come in a burst"),
    "lose": ("{} of the messages are lost from now on", "the loss of {} ends"),
    "slow": ("messages take {} longer from now on", "the extra {} ends"),
    "link_down": ("the link {} fails", "the link {} is back"),
    "restart_switch": ("the switch {} goes down, and loses its table", "the switch {} is back"),
}
_EVENTS = {
    "peer_down": "takes {peer} for dead",
    "peer_up": "hears {peer} again",
    "stalled": "finds that it was frozen",
    "round": "finishes round {number}",
    "level": "moves to level {level:g}",
    "refused": "turns request {request} away: {reason}",
    "setup_failed": "cannot install request {request}: {error}",
    "note": "notes: {text}",
    "claimed": "has claimed its switches: {switches} in all, and {adopted} of them a peer's",
    "repaired": "has mended the table of {switch}: {added} added, {deleted} deleted",
}
_OF_TABLES = ("no_loop", "no_black_hole", "no_orphan_entry")
_TABLE_CHANGES = {"add": "is added at {}", "refuse": "finds the table full at {}", "delete": "is deleted at {}"}


class Step(NamedTuple):
    at_s: float
    kind: str  # request, decision, message, event, table, fault or violation
    controller: int | None
    text: str
    arrivals: tuple[tuple[int, float | None], ...] = ()  # of a message: at each peer, or None where it was lost
    routine: bool = False  # a message of an exchange that a timer began, which passed no update on and lost nothing
    idle: bool = False  # a routine one that says nothing new since the last fault began or ended


class Story(NamedTuple):
    steps: list[Step]
    left_out: int


def tell_story(plan: Plan, simulation: Simulation, failure: Failure) -> Story:
    graph, history, violation = Graph(plan.cluster.wiring), simulation.history, failure.violation
    steps = [
        *_faults(plan.faults),
        *_requests(plan),
        *(_decision(graph, applied) for applied in history.applied),
        *_table_changes(simulation.table_changes if failure.kind in _OF_TABLES else []),
        *filter(None, map(_event, history.events)),
    ]
    end_s = violation.at_s if violation.at_s is not None else max(step.at_s for step in steps) + _AFTERMATH_S
    steps += _messages(simulation.passages, history)
    steps = sorted((step for step in steps if step.at_s <= end_s), key=lambda step: step.at_s)
    shown = _shortened(list(_thinned(steps)))
    at_s = math.inf if violation.at_s is None else violation.at_s
    return Story([*shown, Step(at_s, "violation", violation.controller, str(failure))], len(steps) - len(shown))


def _thinned(steps: list[Step]) -> Iterator[Step]:
    """Periodic messages would drown the rest, so between two other steps each is told once."""
    since_a_step, since_a_fault = set[str](), set[str]()
    for step in steps:
        if step.kind != "message":
            since_a_step.clear()
        if step.kind == "fault":
            since_a_fault.clear()
        if step.text not in since_a_step:
            yield step._replace(idle=step.routine and step.text in since_a_fault)
        since_a_step.add(step.text)
        since_a_fault.add(step.text)


def _shortened(steps: list[Step]) -> list[Step]:
    """The idle go first, then the routine, and the faults last; and of each, the earliest."""
    ranked = sorted(enumerate(steps), key=lambda item: (not item[1].idle, not item[1].routine, item[1].kind == "fault"))
    return [step for _, step in sorted(ranked[1 - _MOST_STEPS :])]


def _faults(faults: tuple[Fault, ...]) -> Iterator[Step]:
    for fault in faults:
        begins, ends = _FAULTS[fault.kind]
        begins += ", from left to right only" * (fault.pairs != fault.links)
        for at_s, words in ((fault.at_s, begins), (fault.until_s, ends)):
            yield Step(
                at_s, "fault", fault.target if fault.kind in ("crash", "pause") else None, words.format(fault.what)
            )


def _requests(plan: Plan) -> Iterator[Step]:
    requests = plan.requests
    for number, (at_s, src, dst, bps) in enumerate(
        zip(requests.at_s, requests.src, requests.dst, requests.bps, strict=True)
    ):
        to = "any server" if plan.topology.servers else switch_name(dst)
        text = f"request {number} asks for {bps / 1e6:g} Mbit/s from {switch_name(src)} to {to}"
        yield Step(float(at_s), "request", None, text)


def _decision(graph: Graph, applied: Applied) -> Step:
    update = applied.update
    op = update.op if isinstance(update.op, Grant) else update.operation
    if isinstance(op, Admit | Move):
        path = "-".join(map(switch_name, graph.switches_on(op.flow.path)))
        text = f"{'admits' if isinstance(op, Admit) else 'moves'} {flow_name(op.flow.id)} on {path}"
        text += f", evicting {flow_name(op.evicts)}" if isinstance(op, Admit) and op.evicts is not None else ""
    elif isinstance(op, Reject | End):
        text = f"{'rejects' if isinstance(op, Reject) else 'ends'} {flow_name(op.id)} ({op.reason})"
    elif isinstance(op, SetLink):
        ends = "-".join(switch_name(end[2 * op.link]) for end in (graph.tail, graph.head))
        text = f"takes the link {ends} for {'working' if op.up else 'failed'}"
    else:
        text = f"grants tokens to {controller_name(op.to)}" if op else "finds nothing to do"
    text += f" for {controller_name(update.op.origin)}" if isinstance(update.op, OnBehalf) else ""
    name = controller_name(applied.controller)
    return Step(applied.at, "decision", applied.controller, f"{name} {text}: update {_names([update])}")


def _event(event: Noted) -> Step | None:
    if event.controller is None or event.kind not in _EVENTS or (event.kind == "claimed" and event.at <= 0):
        return None
    text = f"{controller_name(event.controller)} {_EVENTS[event.kind].format(**event.details)}"
    return Step(event.at, "event", event.controller, text)


def _table_changes(changes: list[TableChange]) -> Iterator[Step]:
    for (at_s, verb, cookie), group in groupby(changes, lambda change: (change.at, change.verb, change.cookie)):
        flow, origin, seq = read_cookie(cookie)
        what = _TABLE_CHANGES[verb].format(", ".join(switch_name(change.switch) for change in group))
        yield Step(at_s, "table", None, f"the entry of {flow_name(flow)}, by {controller_name(origin)}#{seq}, {what}")


def _messages(passages: list[Passage], history: History) -> Iterator[Step]:
    """One message to several peers is one step."""
    copies: Counter[object] = Counter()
    decided = {(applied.at, applied.controller) for applied in history.applied}
    told = [(passage, *_about(passage.message)) for passage in passages]
    carriers = {kind for _, kind, _, updates in told if updates}
    eventful = {
        passage.exchange
        for number, (passage, _, _, updates) in enumerate(told)
        if updates
        or passage.arrived is None
        or (passage.exchange == number and not passage.by_timer)
        or not decided.isdisjoint([(passage.sent, passage.sender), (passage.arrived, passage.peer)])
    }

    def sending(item: tuple[Passage, str, str, str]) -> tuple[float, int, str, int]:
        passage, kind, values, updates = item
        text = kind + values + f" with {updates or 'no update'}" * (kind in carriers)
        copies[(alike := (passage.sent, passage.sender, text)), passage.peer] += 1
        return *alike, copies[alike, passage.peer]

    for (at_s, sender, text, _), group in groupby(told, sending):
        sent = [item[0] for item in group]
        arrivals = tuple((passage.peer, passage.arrived) for passage in sent)
        peers = ", ".join(controller_name(peer) + " (lost)" * (arrived is None) for peer, arrived in arrivals)
        routine = eventful.isdisjoint(passage.exchange for passage in sent)
        yield Step(at_s, "message", sender, f"{controller_name(sender)} sends {text} to {peers}", arrivals, routine)


def _about(message: object) -> tuple[str, str, str]:
    """Its kind, what else it says, and the names of the updates in it."""
    if isinstance(message, Envelope):
        fields = contents(content := pickle.loads(message.content))
        values = ", ".join(f"{name}={reprlib.repr(value)}" for name, value in fields.items() if _is_plain(value))
        return message.kind, f"({values})" * bool(values), _names(list(_updates_in(content)))
    values = f" of round {message.round}" if isinstance(message, Sync) else ""
    return type(message).__name__, values, _names(getattr(message, "updates", []))


def _is_plain(value: object) -> bool:
    parts = value if isinstance(value, list | tuple) else [value]
    return bool(parts) and all(isinstance(part, int | float | str) for part in parts)


def _updates_in(value: Any, depth: int = 6) -> Iterator[Update[Any]]:
    if isinstance(value, Update):
        yield value
    elif depth and not isinstance(value, str | bytes | int | float):
        listed = value if isinstance(value, list | tuple | set | frozenset) else None
        for item in listed or (value if isinstance(value, dict) else contents(value)).values():
            yield from _updates_in(item, depth - 1)


def _names(updates: list[Update[Any]]) -> str:
    """Such as c1#3-5, c2#1."""
    names = []
    in_order = enumerate(sorted({(update.origin, update.seq) for update in updates}))
    for (origin, _), run in groupby(in_order, lambda item: (item[1][0], item[1][1] - item[0])):
        first, *rest = (seq for _, (_, seq) in run)
        names.append(f"{controller_name(origin)}#{first}" + (f"-{rest[-1]}" if rest else ""))
    return ", ".join(names)


def time_words(step: Step) -> str:
    return "the end" if step.at_s == math.inf else f"{step.at_s:.3f} s"
