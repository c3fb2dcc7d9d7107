"""The invariants of staleness: how many of its peers' decisions a controller may have missed."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from testbed.history import History
from testbed.plan.plan import Plan
from testbed.scoring.replay import Replay, Violation
from testbed_controllers.consistency.levels import Levels, limits_at
from testbed_controllers.routing.graph import edges_of
from testbed_controllers.runtime.layout import controller_name

Times = NDArray[np.float64]
_ROUNDS_TO_AGREE = 2  # on the shares, once all see each other again


class _Steps:
    """A value over time. At the moment of a change, it is the largest that it was then."""

    def __init__(self, first: float) -> None:
        self._at, self._values = [-math.inf], [first]

    def set(self, at: float, value: float) -> None:
        self._at.append(max(at, self._at[-1]))
        self._values.append(value)

    def at(self, times: Times) -> Times:
        values = np.array(self._values)
        before, after = (np.searchsorted(self._at, times, side) - 1 for side in ("left", "right"))
        found: Times = values[after]
        for index in (before < after).nonzero()[0]:
            found[index] = values[before[index] : after[index] + 1].max()
        return found


class _Views:
    """What each controller held to be true of the others, and when."""

    def __init__(self, plan: Plan, history: History) -> None:
        self._settings = settings = plan.cluster.consistency
        self._queues = bool(plan.cluster.service)
        self._everyone = range(settings.size)
        self._numbers = {controller_name(c): c for c in self._everyone}
        self.holds_dead: dict[tuple[int, int], _Steps] = defaultdict(lambda: _Steps(0))
        # When it last had cause to catch up with the peer: it heard it again, or was itself away.
        self.returned_at: dict[tuple[int, int], _Steps] = defaultdict(lambda: _Steps(-math.inf))
        self.credits = {
            (c, fragment.name): _Steps(self._credits_at(fragment.level))
            for c in self._everyone
            for fragment in settings.fragments
        }
        self.unsure_of_shares = [_Steps(0) for _ in self._everyone]
        self._dead: list[set[int]] = [set() for _ in self._everyone]
        self._rounds_left = [0] * settings.size
        self._paused_at: dict[int, float] = {}
        for event in history.events:
            if event.controller is not None:
                self._note(event.at, event.controller, event.kind, event.details)
            elif event.details["fault"] in ("crash", "pause"):
                controller = self._numbers[str(event.details["what"]).strip().lower()]
                self._note(event.at, controller, f"{event.details['fault']} {event.kind}", {})

    def _note(self, at: float, c: int, kind: str, details: dict[str, str | float]) -> None:
        if kind == "level":
            self.credits[c, str(details["fragment"])].set(at, self._credits_at(float(details["level"])))
        elif kind == "round" and self._rounds_left[c] and not self._dead[c]:
            self._rounds_left[c] -= 1
            self.unsure_of_shares[c].set(at, self._rounds_left[c])
        elif kind in ("peer_down", "peer_up"):
            self._judge(at, c, self._numbers[str(details["peer"])], dead=kind == "peer_down")
        elif kind == "pause fault":
            self._paused_at[c] = at
        elif kind == ("stalled" if self._queues else "pause healed"):
            # With service times, the job that it had in hand comes out first, though that is from before.
            if self._queues or at - self._paused_at[c] > self._settings.detection.dead_after_s:
                for peer in set(self._everyone) - self._dead[c]:
                    self._judge(math.nextafter(at, math.inf) if self._queues else at, c, peer, dead=False)
        elif kind == "crash healed":
            for peer in self._everyone:
                self._judge(at, c, peer, dead=False)
            for fragment in self._settings.fragments:
                self.credits[c, fragment.name].set(at, self._credits_at(fragment.level))

    def _judge(self, at: float, c: int, peer: int, dead: bool) -> None:
        (self._dead[c].add if dead else self._dead[c].discard)(peer)
        self.holds_dead[c, peer].set(at, dead)
        if not dead:
            self.returned_at[c, peer].set(at, at)
        self._rounds_left[c] = _ROUNDS_TO_AGREE
        self.unsure_of_shares[c].set(at, _ROUNDS_TO_AGREE)

    def _credits_at(self, level: float) -> int:
        return limits_at(self._settings.levels, level).credits


class _Decisions:
    """The decisions by controller, and by the fragments that they touch."""

    def __init__(self, plan: Plan, replay: Replay) -> None:
        settings = plan.cluster.consistency
        made = replay.decisions
        self.at, self.origin, self.seq, self.vectors = made.at, made.origin, made.seq, made.vectors
        self.of = [(self.origin == c).nonzero()[0] for c in range(settings.size)]
        self.touches = np.ones((len(settings.fragments), len(made)), bool)
        if len(settings.fragments) > 1:
            levels = Levels(settings.levels, settings.fragments)
            for index, path in enumerate(made.paths(np.arange(len(made)))):
                touched = levels.fragments_of(edges_of(path))
                self.touches[:, index] = [fragment in touched for fragment in range(len(settings.fragments))]

    def missed(self, views: _Views, c: int, peer: int, theirs: NDArray[np.int64]) -> tuple[Times, NDArray[np.int64]]:
        """For each of c's decisions: how many of `theirs` count as missed, and the place of the last that counts."""
        ours, their_times = self.of[c], self.at[theirs]
        made = np.searchsorted(theirs, ours)
        had = np.searchsorted(self.seq[theirs], self.vectors[ours, peer], "right")
        # What a peer decided while it held c for dead is excused, until c has had cause to know that.
        is_excused = views.holds_dead[peer, c].at(their_times)
        excused = np.concatenate([[0], np.cumsum(is_excused)])
        since = np.clip(np.searchsorted(their_times, views.returned_at[c, peer].at(self.at[ours])), had, made)
        missed = made - had - (excused[made] - excused[since])
        counting = np.maximum.accumulate(np.where(is_excused, 0, np.arange(len(theirs))))
        last = np.maximum(counting[np.maximum(made - 1, 0)], since - 1)
        return np.where(views.holds_dead[c, peer].at(self.at[ours]), 0, missed), last


def credits_bound_isolation(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    """docs/faults.md states the bound."""
    settings, views, decisions = plan.cluster.consistency, _Views(plan, history), _Decisions(plan, replay)
    size = settings.size
    for touches, fragment in zip(decisions.touches, settings.fragments, strict=True):
        where = f" on fragment {fragment.name}" if len(settings.fragments) > 1 else ""
        for c, ours in enumerate(decisions.of):
            total, most_credits = np.zeros(len(ours)), np.ones(len(ours))
            for peer in (peer for peer in range(size) if peer != c):
                if not len(theirs := decisions.of[peer][touches[decisions.of[peer]]]):
                    continue
                missed, last = decisions.missed(views, c, peer, theirs)
                last_at = decisions.at[theirs][last]
                credits = views.credits[peer, fragment.name].at(last_at)
                bound = 1 + size * (credits - 1) if settings.by_demand else credits
                yield from _over(decisions.at[ours], c, missed, bound, f"c{peer + 1}'s decisions{where}")
                total += np.where(views.unsure_of_shares[peer].at(last_at), 0, missed)
                most_credits = np.maximum(most_credits, np.where(missed, credits, 1))
            if settings.by_demand:
                total[views.unsure_of_shares[c].at(decisions.at[ours]) > 0] = 0
                yield from _over(decisions.at[ours], c, total, size * most_credits - 1, "its peers' decisions")


def staleness_bounded(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    """The same count, against the number that the protocol promises."""
    views, decisions, promised = _Views(plan, history), _Decisions(plan, replay), plan.cluster.consistency.promises
    for (c, ours), (peer, theirs) in permutations(enumerate(decisions.of), 2):
        if len(theirs):
            missed, bound = decisions.missed(views, c, peer, theirs)[0], np.full(len(ours), promised.staleness)
            yield from _over(decisions.at[ours], c, missed, bound, f"c{peer + 1}'s decisions", "its promise allows")


def _over(
    times: Times, c: int, missed: Times, bound: Times, what: str, allows: str = "the credits allow"
) -> Iterator[Violation]:
    for index in (missed > bound).nonzero()[0]:
        text = f"at {times[index]:.3f} s, c{c + 1} decided without {missed[index]:.0f} of {what}"
        yield Violation(f"{text}; {allows} {bound[index]:.0f}", float(times[index]), c)
