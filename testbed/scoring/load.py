"""How much each controller had to do: its requests, its CPU and its queue."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.history import History
from testbed.plan.plan import Plan
from testbed.scoring.findings import Findings, write_table
from testbed.scoring.samples import Values, known
from testbed.wording import counted, some_of
from testbed_controllers.runtime.layout import controller_name

_SPELL_BUSY, _LONG_SPELL = 0.95, 0.2  # of a slice, and of the run
_FEWEST_SLICES, _MOST_SLICES, _REQUESTS_EACH = 10, 100, 20  # with fewer at a controller, a slice is mostly noise
_COLUMNS = ("controller", "from_s", "until_s", "requests", "busy_pct", "longest_queue", "queue_drops")


class _Slices(NamedTuple):
    """One controller's figures in each slice of the run."""

    requests: NDArray[np.int64]
    busy_s: Values
    longest_queue: NDArray[np.int64]
    queue_drops: NDArray[np.int64]


def load_findings(plan: Plan, history: History, handlers: NDArray[np.integer]) -> Findings:
    """`handlers` has each request's controller, or a negative number."""
    sent, names = history.observed.sent, list(map(controller_name, range(plan.size)))
    controllers: dict[str, dict[str, Any]] = {
        name: {"requests": int((handlers == c).sum()), **dict.fromkeys(_COLUMNS[-3:]), **_cpu_time(history, c)}
        for c, name in enumerate(names)
    }
    if not (plan.config and plan.config.service and len(known(sent))):
        return Findings({"controllers": controllers})
    edges_s, measured = _edges_s(plan, history)
    slices = {name: _slices(history, c, edges_s, sent[handlers == c]) for c, name in enumerate(names)}
    measured_s = np.diff(edges_s)[measured].sum()
    for name, own in slices.items():
        controllers[name] |= {
            "busy_pct": float(100 * own.busy_s[measured].sum() / measured_s) if measured_s else None,
            "longest_queue": int(own.longest_queue.max()),
            "queue_drops": int(own.queue_drops.sum()),
        }
    load = {
        "busiest_pct": max(own["busy_pct"] for own in controllers.values()) if measured_s else None,
        "longest_queue": max(own["longest_queue"] for own in controllers.values()),
        "queue_drops": sum(own["queue_drops"] for own in controllers.values()),
    }
    return Findings(
        {"controllers": controllers, "load": load},
        warnings=[*_drops(plan, history), *_overloaded(slices, np.diff(edges_s), measured_s)],
        files={"load.csv": partial(write_table, _COLUMNS, _rows(edges_s, slices))},
    )


def _cpu_time(history: History, controller: int) -> dict[str, float | None]:
    """Of real processes. The share is of one core, until the last request was answered."""
    if (used_s := history.cpu_s.get(controller_name(controller))) is None:
        return {}
    lasted_s = float(known(np.fmax(history.observed.sent, history.observed.arrived)).max(initial=0))
    etcd = {"etcd_cpu_s": seconds} if (seconds := history.cpu_s.get(f"etcd{controller + 1}")) is not None else {}
    return {"cpu_s": used_s, "cpu_pct": 100 * used_s / lasted_s if lasted_s else None, **etcd}


def _edges_s(plan: Plan, history: History) -> tuple[Values, NDArray[np.bool_]]:
    """Of the slices, and which of them lie between the warm-up and the last request."""
    sent = known(history.observed.sent)
    first_s, last_s = np.round([sent[min(plan.requests.warmup, len(sent) - 1)], sent[-1]], 6)
    ended_s = max(history.work.jobs_of(c)[0].max(initial=last_s) for c in range(plan.size))
    slices = np.clip(len(sent) // (plan.size * _REQUESTS_EACH), _FEWEST_SLICES, _MOST_SLICES)
    even_s = np.linspace(0, ended_s + 1e-6, slices + 1)
    # A sliver beside either moment would show a share that means nothing.
    apart = np.abs(even_s[:, None] - [first_s, last_s]).min(axis=1) > even_s[1] / 2
    apart[[0, -1]] = True
    edges_s = np.unique(np.round([*even_s[apart], first_s, last_s], 6))
    return edges_s, (edges_s[:-1] >= first_s) & (edges_s[1:] <= last_s)


def _slices(history: History, controller: int, edges_s: Values, sent_s: Values) -> _Slices:
    def slice_of(times_s: Values) -> NDArray[np.int64]:
        return edges_s[1:-1].searchsorted(times_s, "right")

    ended_s, busy_s, queues = history.work.jobs_of(controller)
    count, done_s = len(edges_s) - 1, np.append(0, busy_s.cumsum())
    # A late timer can make two jobs seem to overlap.
    began_s = np.minimum.accumulate((ended_s - done_s[1:])[::-1])[::-1] + done_s[:-1]
    moments_s = np.maximum.accumulate(np.column_stack([began_s, began_s + busy_s]).ravel())
    so_far_s = np.interp(edges_s, moments_s, done_s.repeat(2)[1:-1]) if len(busy_s) else np.zeros(count + 1)
    np.maximum.at(longest := np.zeros(count, np.int64), slice_of(ended_s), queues.astype(np.int64))
    drops = np.array([e.at for e in history.events if e.kind == "queue_full" and e.controller == controller])
    requests, dropped = (np.bincount(slice_of(times_s), minlength=count) for times_s in (sent_s, drops))
    return _Slices(requests, np.diff(so_far_s), longest, dropped)


def _rows(edges_s: Values, slices: dict[str, _Slices]) -> Iterator[list[object]]:
    for name, own in slices.items():
        for start, end, requests, busy_s, *counts in zip(edges_s, edges_s[1:], *own, strict=False):
            yield [name, f"{start:.6f}", f"{end:.6f}", requests, f"{100 * busy_s / (end - start):.4f}", *counts]


def _drops(plan: Plan, history: History) -> Iterator[str]:
    if dropped := [event.details["request"] for event in history.events if event.kind == "queue_full"]:
        fate = "hosts tried again, and setup times count from the first try" if plan.retry_s else "they are lost"
        tries = f"{counted(len(dropped), 'try', 'tries')} of " * (len(dropped) > len(set(dropped)))
        yield f"full queues dropped {tries}{counted(len(set(dropped)), 'request')}; {fate}"


def _overloaded(slices: dict[str, _Slices], lengths_s: Values, measured_s: float) -> Iterator[str]:
    """By the longest spell, since a mean would hide an overload that a fault or a phase brings."""

    def longest_spell_s(busy_s: Values) -> float:
        spells = groupby(zip(busy_s >= _SPELL_BUSY * lengths_s, lengths_s, strict=True), itemgetter(0))
        return max((sum(seconds for _, seconds in spell) for is_busy, spell in spells if is_busy), default=0.0)

    spells_s = {name: longest_spell_s(own.busy_s) for name, own in slices.items() if own.longest_queue.max() > 1}
    if names := [name for name, spell_s in spells_s.items() if spell_s > _LONG_SPELL * measured_s]:
        yield (
            f"requests came as fast as {some_of(names)} could serve them, or faster, for {max(spells_s.values()):.3g} "
            "s on end, so the setup times depend on how long that lasts; lower traffic.rate, or find the highest rate "
            "with testbed capacity"
        )
