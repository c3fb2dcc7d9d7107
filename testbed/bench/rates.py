"""Sections 5.1.3 and 5.1.6: how many messages and paths a second."""

import asyncio
import time
from itertools import count
from typing import NamedTuple

from testbed.bench.tester import FRAME_SIZES, Failed, Tester, Unfit
from testbed.emulation.channel.flooding import Flood, Template
from testbed.emulation.network import ethernet
from testbed.emulation.watch.attribution import attribute
from testbed.results.benches import Result, Row
from testbed_controllers.runtime import openflow

_FIRST_RATE = 20
_KEEPS_UP = 0.85  # of the offered rate
_GRACE_S, _REST_S = 0.05, 0.3
_EQUAL = 0.1  # the RFC's P: two trials agree within this
_MOST_REPEATS = 4
_MOST_TEMPLATES = 32
_TESTERS_LIMIT = "The testbed could offer no more on this machine, so the controller's own limit may be higher."


class _Trial(NamedTuple):
    asked: float  # the rate that was meant to be offered
    offered: float
    rate: float
    loss: float = 0.0


async def provisioning_rate(tester: Tester) -> Result:
    await tester.require_reactive()
    sent, _ = await tester.one_flow(tester.tp1, tester.tp2, patient=True)
    switches = len(tester.path(sent, tester.tp2)) or None
    tester.watch.pause()
    search = [await _provision(tester, _FIRST_RATE)]
    while search[-1].rate >= _KEEPS_UP * search[-1].asked:
        search.append(await _provision(tester, 2 * search[-1].asked))
    last = search[-1]
    search += [await _provision(tester, share * last.asked) for share in (0.6, 0.75)]
    best = max(search, key=lambda trial: trial.rate)
    trials = [await _provision(tester, best.asked) for _ in range(tester.options.trials)]
    rows: list[Row] = [
        {"rate (/s)": t.rate, "offered rate (/s)": t.offered, "switches in the path": switches} for t in trials
    ]
    return Result(rows, [_TESTERS_LIMIT] * (last.rate >= _KEEPS_UP * last.offered))


async def _provision(tester: Tester, rate: float) -> _Trial:
    duration_s, began = tester.options.duration_s, time.monotonic()
    tester.arrivals.clear()
    sent = await tester.paced(rate, lambda: tester.new_flow(tester.tp1, tester.tp2), lambda s: s < duration_s)
    heard = -1
    while heard != (heard := len(tester.arrivals)):  # until the controller has worked off its queue
        await asyncio.sleep(_REST_S)
    tester.log.forget()
    return _Trial(
        rate, sent / duration_s, sum(at <= began + duration_s for at in tester.arrivals.values()) / duration_s
    )


async def message_rate(tester: Tester) -> Result:
    tester.watch.pause()
    trials = [await _flood(tester, _FIRST_RATE)]
    while trials[-1].rate >= _KEEPS_UP * trials[-1].asked:
        trials.append(await _flood(tester, 2 * trials[-1].asked))
    is_ours = trials[-1].rate >= _KEEPS_UP * trials[-1].offered
    top = min(trials[-1].offered, 1.2 * max(trial.rate for trial in trials))
    for tenths in range(10, 0, -1):
        trials.append(await _flood(tester, max(1, top * tenths / 10)))
        if not trials[-1].loss:
            break
    notes, marks = [_TESTERS_LIMIT] * is_ours, dict[int, str]()
    for name, among in (("maximum", list(trials)), ("loss-free", [trial for trial in trials if not trial.loss])):
        for candidate in sorted(among, key=lambda trial: trial.rate, reverse=True)[:3]:
            if await _is_repeated(tester, trials, candidate) and (name == "maximum" or not trials[-1].loss):
                marks[len(trials) - 1] = name
                break
        else:
            notes.append(f"No {name} rate was found that two trials in a row agree on, to {_EQUAL:.0%}.")
    if len(marks) == 2 and trials[max(marks)].rate > trials[min(marks)].rate:  # by the machine's noise
        marks = {max(marks): "maximum and loss-free"}
    rows: list[Row] = [
        {
            "offered rate (/s)": t.offered,
            "processing rate (/s)": t.rate,
            "loss ratio": t.loss,
            "benchmark": marks.get(i, ""),
        }
        for i, t in enumerate(trials)
    ]
    return Result(rows, notes)


async def _is_repeated(tester: Tester, trials: list[_Trial], last: _Trial) -> bool:
    """Adds trials at its offered rate, until two in a row agree."""
    for _ in range(_MOST_REPEATS):
        trials.append(again := await _flood(tester, last.asked))
        if again.rate and abs(again.rate - last.rate) <= _EQUAL * max(again.rate, last.rate):
            return True
        last = again
    return False


async def _flood(tester: Tester, rate: float) -> _Trial:
    templates, duration_s, first = await _templates(tester), tester.options.duration_s, next(tester.numbers)
    tester.numbers = count(first + int(rate * duration_s) + 2)
    tester.log.forget()
    tester.watch.tap.tell(Flood(templates, rate, duration_s, first, FRAME_SIZES[0], _REST_S))
    await tester.watch.tap.answer()
    tester.require_readable(0)
    asked = [exchange for exchange in attribute(tester.log.read()).values() if exchange.packet_ins]
    if not asked:
        raise Failed("the controller hung up under the load")
    ends_at = min(exchange.packet_ins[0].at for exchange in asked) + duration_s
    answers = [exchange.answers[0].at for exchange in asked if exchange.answers]
    in_time, in_grace = (sum(at <= ends_at + more_s for at in answers) for more_s in (0, _GRACE_S))
    return _Trial(rate, len(asked) / duration_s, in_time / duration_s, 1 - in_grace / len(asked))


async def _templates(tester: Tester) -> list[Template]:
    """Taken anew for each trial, since an overload may have moved a switch to another controller."""
    pairs, templates, began = tester.watch.pairs[:_MOST_TEMPLATES], [], time.monotonic()
    outcomes = await asyncio.gather(*(tester.one_flow(*pair) for pair in pairs))
    for (src, dst), (_, exchange) in zip(pairs, outcomes, strict=True):
        for asked, _ in [response for response in exchange.responses() if response[0].switch == src][:1]:
            frame = openflow.frame_in(asked.data)
            tags = frame[12 : len(frame) - len(ethernet.untagged(frame)[1])]
            head, sink = asked.data.removesuffix(frame), tester.graph.host_on[dst]
            templates.append(Template(asked.connection, head, tags, len(frame), src, sink))
    tester.require_readable(began)
    if not templates:
        if (flows := next(tester.numbers)) > 2 * len(pairs):
            raise Failed(f"after some {flows:,} new flows, the controller answered no more")
        raise Unfit("the controller answers no PACKET_IN of a new flow")
    return templates
