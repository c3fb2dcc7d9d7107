"""What every controller is told at start, on either engine."""

from msgspec import Struct

from controllers.consistency.settings import Settings
from controllers.routing.graph import Wiring


class ClusterConfig(Struct, frozen=True, kw_only=True):
    wiring: Wiring
    consistency: Settings
    delay_s: tuple[tuple[float, ...], ...]  # one way, from row to column
    evict_above: float = 0.8

    def home_of(self, switch: int) -> int:
        """The controller that hears a switch's PACKET_INs. Dealing in turn keeps the load even."""
        return switch % self.consistency.size
