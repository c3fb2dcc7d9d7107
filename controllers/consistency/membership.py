"""Which peers are alive, judged by their silence."""

from controllers.consistency.settings import Detection


class Membership:
    def __init__(self, peers: list[int], detection: Detection, now: float) -> None:
        self.alive = set(peers)
        self.next_beat = now
        self.detection = detection
        self._heard = dict.fromkeys(peers, now)

    def hear(self, now: float, peer: int) -> bool:
        """Whether this brings the peer back."""
        self._heard[peer] = now
        returned = peer not in self.alive
        self.alive.add(peer)
        return returned

    def beat(self, now: float) -> tuple[set[int], bool]:
        """The peers that have just fallen silent for too long, and whether we ourselves were stalled."""
        stalled = now - self.next_beat > self.detection.dead_after_s / 2
        if stalled:  # the silence was ours
            self._heard = dict.fromkeys(self._heard, now)
        self.next_beat = now + self.detection.heartbeat_s
        dead = {peer for peer in self.alive if now - self._heard[peer] > self.detection.dead_after_s}
        self.alive -= dead
        return dead, stalled
