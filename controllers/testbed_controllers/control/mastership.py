"""Which controller serves which switch, also while some are away."""

from collections.abc import Mapping, Set

from testbed_controllers.consistency.membership import Membership
from testbed_controllers.consistency.replica import Note
from testbed_controllers.control.actions import CallOut, Claim, Emit, Release
from testbed_controllers.control.events import Call
from testbed_controllers.routing.config import ClusterConfig

_CONTROLLERS, _NAMES = 1 << 8, 1 << 23
_CALLED_THROUGH = 4


def controller_named(holder: int) -> int:
    return holder % _CONTROLLERS


class Mastership:
    """Masks alone cannot keep handling exactly-once: during a handover, two controllers have theirs on. So a switch's
    table-miss entry carries its holder's name as the cookie, the switch copies that into each PACKET_IN, and only the
    controller named there handles it.
    """

    def __init__(self, me: int, config: ClusterConfig, unreachable: Set[int], emit: Emit) -> None:
        self.name = me  # as a holder
        self.members: frozenset[int] | None = None  # the controllers that serve; None while we are catching up
        self.lost: Mapping[int, frozenset[int]] = {}  # by controller: the switches that it cannot reach
        self.ours: frozenset[int] = frozenset()
        self._me, self._config, self._unreachable, self._emit = me, config, unreachable, emit
        self._unconfirmed: set[int] = set()

    def reassign(self, members: frozenset[int], lost: Mapping[int, frozenset[int]]) -> None:
        """Claim what is now ours."""
        self.members, self.lost = members, lost
        ours = [switch for switch in range(self._config.wiring.switches) if self._owner(switch, members) == self._me]
        self.ours = frozenset(ours)
        self.claim(ours)

    def claim(self, switches: list[int]) -> None:
        if reached := [switch for switch in switches if switch not in self._unreachable]:
            self._unconfirmed.update(reached)
            self._emit(Claim(reached, self.name))

    def settle_claim(self, switch: int) -> None:
        """It is confirmed, or never will be."""
        if switch in self._unconfirmed:
            self._unconfirmed.remove(switch)
            if not self._unconfirmed:
                adopted = sum(self._config.home_of(own) != self._me for own in self.ours)
                self._emit(Note("claimed", {"switches": len(self.ours), "adopted": adopted}))

    def resign(self) -> None:
        """Others may have served our switches. Under a new name, we know the PACKET_INs from before for stale."""
        self.name = (self.name + _CONTROLLERS) % _NAMES
        self.members, self.ours = None, frozenset()

    def overheard(self, switch: int, holder: int) -> None:
        """A PACKET_IN that is not for us to handle."""
        if controller_named(holder) == self._me:
            return
        if switch in self.ours:
            self.claim([switch])
        elif not self._config.broadcast:
            self._emit(Release(switch))

    def _owner(self, switch: int, members: frozenset[int]) -> int:
        """Each switch has its own order of heirs, so it moves only when its holder leaves or an earlier one returns."""
        home, size = self._config.home_of(switch), self._config.consistency.size
        if self.lost:
            members = frozenset(member for member in members if switch not in self.lost.get(member, ()))
        if home in members or not members:
            return home
        heirs = [(home + 1 + (switch // size + turn) % (size - 1)) % size for turn in range(size - 1)]
        if self._config.channel_s:
            heirs.sort(key=self._config.channel_s[switch].__getitem__)
        return next(heir for heir in heirs if heir in members)


class RollCall:
    """Which controllers are serving switches, as heard through the switches themselves.

    Silence on the controllers' own network cannot tell a crash from a partition. But controllers share switches, so one
    that misses a peer's heartbeat calls out through a switch, and all who run answer the same way. A call also says
    which switches its sender has lost, so that a peer that still reaches them takes them over.

    A switch may be cut off before either end knows. So a peer that does not answer is also called through some of its
    own switches, which are the ones at stake.
    """

    def __init__(
        self, me: int, membership: Membership, config: ClusterConfig, unreachable: Set[int], emit: Emit
    ) -> None:
        self.serving = set(membership.alive)  # peers
        self._me, self._peers = me, frozenset(membership.alive)
        self.lost: dict[int, frozenset[int]] = {}  # by controller, ourselves too: the switches in its last call
        self._membership, self._config, self._emit = membership, config, emit
        self._detection = detection = config.consistency.detection
        # A peer that has let a call go unanswered for this long knows, when it wakes, that it was stalled.
        self._patience_s = detection.stall_s + detection.heartbeat_s / 10 + 4 * config.longest_channel_s
        self._unreachable = unreachable
        self._unanswered: dict[int, float] = {}  # by peer: since when
        self._asked = self._cut_off = False
        self._answer_through: set[int] = set()
        self._turn = 0

    @property
    def idle(self) -> bool:
        owes_a_call = self._asked or self._cut_off or self._unreachable
        return self.serving == self._peers and not (self._unanswered or owes_a_call or self.lost)

    def switch_returned(self) -> None:
        """No call may have told of its loss, and its master must audit it all the same."""
        self._cut_off = True

    def beat(self, now: float, we_serve: bool) -> None:
        silent = {peer for peer, since in self._unanswered.items() if now - since > self._patience_s}
        self.serving -= silent - self._membership.alive
        doubted = self._membership.silent(now, self._detection.late_s) | (self._peers - self.serving)
        overdue = sorted(doubted & self.serving & self._unanswered.keys())
        self._unanswered = {peer: self._unanswered.get(peer, now) for peer in doubted}
        if doubted or self._asked or self._cut_off or self._me in self.lost:
            self.call(we_serve, bool(doubted), tuple(switch for peer in overdue for switch in self._some_of(peer)))
        self._asked = False

    def call(self, we_serve: bool, asks: bool, also_through: tuple[int, ...] = ()) -> None:
        """Through a switch that nobody has lost. News of a loss goes through all, as others may have lost some too."""
        lost, reached = frozenset(self._unreachable), self._reached()
        is_news = bool(lost) and lost != self.lost.get(self._me)
        self._note(call := Call(self._me, we_serve, asks, lost, also_through, self._cut_off or bool(lost)))
        self._cut_off = False
        shared = sorted(set(reached).difference(*self.lost.values()))
        through = {*(reached if is_news else (shared or reached)[:1]), *also_through, *self._answer_through}
        self._answer_through.clear()
        self._emit(CallOut(call, sorted(through)))

    def hear(self, call: Call) -> None:
        self._unanswered.pop(call.sender, None)
        (self.serving.add if call.serving else self.serving.discard)(call.sender)
        self._asked |= call.asks
        self._answer_through.update(s for s in call.also_through if self._config.home_of(s) == self._me)
        self._note(call)

    def resume(self) -> None:
        """The silence so far was our own."""
        self._unanswered.clear()

    def _some_of(self, peer: int) -> list[int]:
        """Of its switches, others each time. Every controller is woken by each."""
        homes = [switch for switch in self._reached() if self._config.home_of(switch) == peer]
        self._turn += _CALLED_THROUGH
        return [homes[(self._turn + step) % len(homes)] for step in range(min(_CALLED_THROUGH, len(homes)))]

    def _reached(self) -> list[int]:
        return [switch for switch in range(self._config.wiring.switches) if switch not in self._unreachable]

    def _note(self, call: Call) -> None:
        self.lost = {member: lost for member, lost in (self.lost | {call.sender: call.lost}).items() if lost}
