"""What the credit models share: levels that the cluster follows together, and their adaptation."""

import math
from collections.abc import Callable

from testbed_controllers.consistency.adaptation import CostWindow
from testbed_controllers.consistency.application import Application, Request
from testbed_controllers.consistency.levels import Ballot
from testbed_controllers.consistency.messages import Announcement, Heartbeat, Message
from testbed_controllers.consistency.outputs import Output
from testbed_controllers.consistency.policies import make_policy
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.consistency.versions import Op, Update
from testbed_controllers.consistency.weak import WeakReplica

# Reviews run from the timer, a few decisions at a time, so that no request waits long behind one.
_REVIEW_BATCH = 16
_LONGEST_PAUSE_S = 0.001
_REVIEW_LEAD = 4  # the pause shrinks until the review is this many times as fast as the decisions come
# A peer that tells us nothing for this long no longer holds the review up.
_LONGEST_LAG_S = 60.0


class LevelledReplica(WeakReplica[Request, Op]):
    def __init__(
        self, me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
    ) -> None:
        super().__init__(me, settings, app, emit)
        self.windows: list[CostWindow] = []
        if adaptation := settings.adaptation:
            self.windows = [
                CostWindow(
                    adaptation.window, adaptation.target_pct, settings.levels, make_policy(adaptation, settings.seed)
                )
                for _ in settings.fragments
            ]
        self._known_until = dict.fromkeys(self.peers, -math.inf)  # we have all that the peer did before this
        self._review_at = math.inf
        self._review_pause_s = 0.0  # until the rate is known
        self._levels_settled_at = math.inf  # from when every peer should have heard of the last change

    @property
    def deadline(self) -> float:
        return min(super().deadline, self._review_at)

    def receive(self, now: float, sender: int, message: Message[Op]) -> None:
        super().receive(now, sender, message)
        self._caught_up_with(now, sender, message)

    def tick(self, now: float) -> None:
        super().tick(now)
        if now >= self._review_at:
            self._review(now)
        self._serve(now)

    def beat(self, now: float) -> None:
        self._broadcast(Heartbeat(now, list(self.levels.ballots) if now > self._levels_settled_at else []))

    def hear_levels(self, now: float, ballots: list[Ballot]) -> None:
        for fragment, ballot in enumerate(ballots):
            self._adopt(now, fragment, ballot, "peer")
        self._serve(now)

    def report_failure(self, now: float, op: Op) -> None:
        super().report_failure(now, op)
        if self.windows:
            for fragment in self.levels.fragments_of(self._app.keys(op)):
                self.announce(now, fragment, max(1, self.levels.ballots[fragment].level - 1), "setup_failure")

    def announce(self, now: float, fragment: int, level: float, cause: str) -> None:
        """Change a fragment's level, for the whole cluster."""
        current = self.levels.ballots[fragment]
        if level != current.level:
            self._adopt(now, fragment, Ballot(current.epoch + 1, level), cause)
            self._broadcast(Announcement(tuple(self.log.vector), now, list(self.levels.ballots)))

    def _limits_changed(self, now: float) -> None:
        """What has been spent may now be too much."""

    def _handle(self, now: float, sender: int, message: Message[Op]) -> None:
        super()._handle(now, sender, message)
        if isinstance(message, Announcement):
            self.hear_levels(now, message.ballots)

    def _welcome(self, now: float, peers: set[int]) -> None:
        """From now on, the credits must bound what they and we miss of each other."""
        self._swap_first(now, peers)

    def _adopt(self, now: float, fragment: int, ballot: Ballot, cause: str) -> None:
        before = self.levels.ballots[fragment].level
        if not self.levels.adopt(fragment, ballot):
            return
        self._levels_settled_at = now + self.settings.detection.resend_s
        if ballot.level != before:
            self._note(
                "level", fragment=self.levels.names[fragment], level=ballot.level, epoch=ballot.epoch, cause=cause
            )
            if self.windows:
                self.windows[fragment].restart(now)
            self._limits_changed(now)

    def _merged(self, now: float, updates: list[Update[Op]], conflicts: list[Op]) -> None:
        if self.windows:
            for op in conflicts:
                for fragment in self.levels.fragments_of(self._app.keys(op)):
                    self.windows[fragment].add_conflict(self.settings.conflicts.cost_pct)

    def _decided(self, now: float, op: Op, metered: bool) -> None:
        if self.windows and not self.alive:  # no message will prompt it
            self._review_at = min(self._review_at, now + self._review_pause_s)

    def _caught_up_with(self, now: float, peer: int, message: Message[Op]) -> None:
        if self.windows and self.log.vector[peer] >= message.vector[peer]:
            self._known_until[peer] = max(self._known_until[peer], message.at)
            self._review_at = min(self._review_at, now + self._review_pause_s)

    def _review(self, now: float) -> None:
        until = max(min((self._known_until[peer] for peer in self.alive), default=now), now - _LONGEST_LAG_S)
        reviewed = self._app.review(until, _REVIEW_BATCH)
        for update, op, cost_pct in reviewed:
            for fragment in self.levels.fragments_of(self._app.keys(op)):
                self.windows[fragment].add_decision(update.stamp, cost_pct)
        if len(reviewed) > 1:
            gap_s = abs(reviewed[-1][0].stamp - reviewed[0][0].stamp) / (len(reviewed) - 1)
            self._review_pause_s = min(_LONGEST_PAUSE_S, gap_s * _REVIEW_BATCH / _REVIEW_LEAD)
        if len(reviewed) == _REVIEW_BATCH:
            self._review_at = now + self._review_pause_s
            return
        self._review_at = math.inf
        # Algorithm 1 runs at every controller. Other policies have a memory, which several would split between them.
        assert self.settings.adaptation
        in_charge = self.settings.adaptation.policy == "threshold" or self.me < min(self.alive, default=math.inf)
        for fragment, window in enumerate(self.windows):
            self.announce(now, fragment, window.advise(self.levels.ballots[fragment].level, in_charge), "cost")
