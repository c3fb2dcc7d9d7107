"""The `faults` list and the `recovery` section."""

from typing import Self

from pydantic import Field, model_validator

from testbed.inputs.section import Section, written
from testbed.inputs.units import Duration, Period, Share, Timer

KINDS = ("crash", "pause", "partition", "clog", "lose", "slow", "link_down", "restart_switch")
LONGEST_ELECTION_S = 50  # that etcd takes


class FaultSection(Section):
    at: Duration
    """When, from the start of the traffic."""
    lasts: Period | None = Field(default=None, alias="for")
    """How long. Unless given, until a second after the last request; a switch comes straight back."""
    crash: str | None = None
    """Kill this controller and its etcd member, then start them again."""
    pause: str | None = None
    """Freeze this controller and its etcd member."""
    partition: list[list[str]] | None = Field(default=None, min_length=2)
    """Groups that cannot hear each other, such as `[[c1], [c2, c3]]`. A switch that is listed, as in
    `[[c1, s1], [c2, c3]]`, reaches only its group's controllers; any other reaches all."""
    clog: list[list[str]] | None = Field(default=None, min_length=2)
    """Groups as in `partition`, whose messages to each other are held, and come in a burst when it ends. A controller
    that is not listed is not affected."""
    one_way: bool | None = None
    """Limits `partition` or `clog` to the messages from each group to the groups after it."""
    lose: Share | None = None
    """Lose this share of the messages between controllers."""
    slow: Period | None = None
    """Add this delay between controllers."""
    between: tuple[str, str] | None = None
    """Limits `lose` or `slow` to one pair of controllers."""
    link_down: tuple[str, str] | None = None
    """Take down the link between two switches."""
    restart_switch: str | None = None
    """Restart this switch, with an empty table."""

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(KINDS)}")
        if self.between and self.kind not in ("lose", "slow"):
            raise ValueError("between goes with lose or slow")
        if self.one_way and self.kind not in ("partition", "clog"):
            raise ValueError("one_way goes with partition or clog")
        return self


class RecoverySection(Section):
    heartbeat: Period = written("100ms")
    """How often controllers tell each other that they are alive."""
    dead_after: Period = written("400ms")
    """A peer is taken for dead after this much silence, plus the longest delay."""
    retry: Timer = written("250ms")
    """How often a host repeats an unanswered request, plus the time that its model may need to decide; or `off`."""
    election_timeout: Period | None = None
    """For `strong`: etcd replaces a leader that is silent for this long. Unless given, ten of the longest round
    trips, and at least 100ms; times the number of arms, where they are played together."""

    @model_validator(mode="after")
    def _beats_in_time(self) -> Self:
        if self.dead_after < 2 * self.heartbeat:
            raise ValueError("dead_after must be at least two heartbeats, or live peers would be taken for dead")
        if self.heartbeat < 0.001 or self.retry < 0.01:
            raise ValueError("heartbeat must be at least 1ms, and retry at least 10ms")
        if self.election_timeout and not 0.01 <= self.election_timeout <= LONGEST_ELECTION_S:
            raise ValueError(f"election_timeout must be from 10ms to {LONGEST_ELECTION_S}s")
        return self
