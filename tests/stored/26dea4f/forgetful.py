"""Gossip that saves bytes by sending nothing twice. It has a bug, which `testbed check forgetful.yaml` finds."""

from dataclasses import dataclass

from testbed import Promises, Protocol, Replica, Request, Update


@dataclass
class Rumour:
    vector: tuple[int, ...]  # how many of each controller's updates the sender has
    updates: list[Update]


class Forgetful(Protocol):
    promises = Promises(convergence=True)

    def __init__(self, replica: Replica, period: float = 0.1, fanout: int = 1) -> None:
        self.replica, self.period, self.fanout = replica, period, fanout
        self.known = dict.fromkeys(replica.peers, replica.vector)

    def on_start(self) -> None:
        self.replica.after(self.replica.random.uniform(0, self.period), self.gossip)

    def on_request(self, request: Request) -> None:
        self.replica.decide(request)

    def on_message(self, sender: int, message: Rumour) -> None:
        self.replica.merge(message.updates)
        self.known[sender] = tuple(map(max, self.known[sender], message.vector))

    def gossip(self) -> None:
        replica = self.replica
        for peer in replica.random.sample(replica.alive, min(self.fanout, len(replica.alive))):
            replica.send(peer, Rumour(replica.vector, replica.missing_from(self.known[peer])))
            self.known[peer] = replica.vector
        replica.after(self.period, self.gossip)
