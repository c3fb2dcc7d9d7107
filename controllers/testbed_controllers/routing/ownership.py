"""Which controller serves which switch, also while some are away.

Masks alone cannot keep handling exactly-once: during a handover, two controllers have theirs on. So a switch's
table-miss entry carries its holder's name as the cookie, the switch copies that into each PACKET_IN, and only the
controller named there handles it.
"""

from collections.abc import Callable, Mapping

from testbed_controllers.routing.actions import Action, Claim, Release
from testbed_controllers.routing.config import ClusterConfig

_CONTROLLERS, _NAMES = 1 << 8, 1 << 23


def controller_named(holder: int) -> int:
    return holder % _CONTROLLERS


class Ownership:
    def __init__(self, me: int, config: ClusterConfig, emit: Callable[[Action], None]) -> None:
        self.name = me  # as a holder
        self.members: frozenset[int] | None = None  # the controllers that serve; None while we are catching up
        self.lost: Mapping[int, frozenset[int]] = {}  # by controller: the switches that it cannot reach
        self._me, self._config, self._emit = me, config, emit
        self._ours: set[int] = set()

    def is_ours(self, switch: int) -> bool:
        return switch in self._ours

    def tally(self) -> dict[str, str | float]:
        """How many switches we serve, and how many of them for others."""
        adopted = sum(self._config.home_of(switch) != self._me for switch in self._ours)
        return {"switches": len(self._ours), "adopted": adopted}

    def reassign(self, members: frozenset[int], lost: Mapping[int, frozenset[int]]) -> None:
        """Claim what is now ours."""
        self.members, self.lost = members, lost
        ours = [switch for switch in range(self._config.wiring.switches) if self._owner(switch, members) == self._me]
        self._ours = set(ours)
        if ours:
            self._emit(Claim(ours))

    def resign(self) -> None:
        """Others may have served our switches. Under a new name, we know the PACKET_INs from before for stale."""
        self.name = (self.name + _CONTROLLERS) % _NAMES
        self.members, self._ours = None, set()

    def overheard(self, switch: int, holder: int) -> None:
        """A PACKET_IN that is not for us to handle."""
        if controller_named(holder) == self._me:
            return
        if switch in self._ours:
            self._emit(Claim([switch]))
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
