"""What happened in a failing run, step by step, up to the violation."""

import math
import pickle
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from testbed.check.judging import Failure
from testbed.history import History
from testbed.plan.faults import Fault
from testbed.plan.plan import Plan
from testbed.scoring.replay import flow_name
from testbed.simulation.peers import Passage
from testbed.topology.model import switch_name
from testbed_controllers.consistency.messages import Envelope, Sync, contents
from testbed_controllers.consistency.versions import Grant, OnBehalf, Update
from testbed_controllers.control.records import Applied, Noted
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Admit, End, Move, Reject, SetLink
from testbed_controllers.runtime.layout import controller_name

_MOST_STEPS = 60
_OFTEN = 3
_AFTERMATH_S = 0.5
_FAULTS = {
    "crash": ("{} crashes", "{} restarts"),
    "pause": ("{} freezes", "{} thaws"),
    "partition": ("the controllers are cut into {}", "the partition heals"),
    "clog": ("the messages across {} are held from now on", "the clog ends, and they come in a burst"),
    "lose": ("{} of the messages are lost from now on", "the loss of {} ends"),
    "slow": ("messages take {} longer from now on", "the extra {} ends"),
    "link_down": ("the link {} fails", "the link {} is back"),
    "restart_switch": ("the switch {} goes down", "the switch {} is back"),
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
}


class Step(NamedTuple):
    at_s: float
    kind: str  # request, decision, message, event, fault or violation
    controller: int | None
    text: str
    arrivals: tuple[tuple[int, float | None], ...] = ()  # of a message: at each peer, or None where it was lost
    idle: bool = False  # a message that comes often, carries no update, and arrives


class Story(NamedTuple):
    steps: list[Step]
    left_out: int  # earlier steps, and repeats of messages


def tell_story(plan: Plan, history: History, passages: list[Passage], failure: Failure) -> Story:
    graph, violation = Graph(plan.cluster.wiring), failure.violation
    steps = [
        *_faults(plan.faults),
        *_requests(plan),
        *(_decision(graph, applied) for applied in history.applied),
        *filter(None, map(_event, history.events)),
    ]
    end_s = violation.at_s if violation.at_s is not None else max(step.at_s for step in steps) + _AFTERMATH_S
    steps += _messages([passage for passage in passages if passage.sent <= end_s])
    steps = sorted((step for step in steps if step.at_s <= end_s), key=lambda step: step.at_s)
    often = Counter(step.text for step in steps)
    steps = [step._replace(idle=step.idle and often[step.text] > _OFTEN) for step in steps]
    shown = list(_thinned(steps))[1 - _MOST_STEPS :]
    at_s = math.inf if violation.at_s is None else violation.at_s
    return Story([*shown, Step(at_s, "violation", violation.controller, str(failure))], len(steps) - len(shown))


def _thinned(steps: list[Step]) -> Iterator[Step]:
    """Periodic messages would drown the rest, so between two other steps each is told once."""
    told: set[str] = set()
    for step in steps:
        if step.kind != "message":
            told.clear()
        if step.text not in told:
            told.add(step.text)
            yield step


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
    if event.controller is None or event.kind not in _EVENTS:
        return None
    text = f"{controller_name(event.controller)} {_EVENTS[event.kind].format(**event.details)}"
    return Step(event.at, "event", event.controller, text)


def _messages(passages: list[Passage]) -> Iterator[Step]:
    """One message to several peers is one step."""
    copies: Counter[object] = Counter()

    def sending(passage: Passage) -> tuple[float, int, tuple[str, str], int]:
        alike = passage.sent, passage.sender, _about(passage.message)
        copies[alike, passage.peer] += 1
        return *alike, copies[alike, passage.peer]

    for (at_s, sender, (kind, updates), _), group in groupby(passages, sending):
        arrivals = tuple((passage.peer, passage.arrived) for passage in group)
        peers = ", ".join(controller_name(peer) + " (lost)" * (arrived is None) for peer, arrived in arrivals)
        text = f"{controller_name(sender)} sends {kind}{f' with {updates}' * bool(updates)} to {peers}"
        yield Step(at_s, "message", sender, text, arrivals, idle=not updates and "(lost)" not in peers)


def _about(message: object) -> tuple[str, str]:
    """Its kind, and the names of the updates in it."""
    if isinstance(message, Envelope):
        return message.kind, _names(list(_updates_in(pickle.loads(message.content))))
    kind = f"Sync of round {message.round}" if isinstance(message, Sync) else type(message).__name__
    return kind, _names(getattr(message, "updates", []))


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
