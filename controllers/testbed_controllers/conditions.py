"""What the network between the controllers does to a message. Both engines use it."""

from random import Random

from msgspec import Struct

Matrix = tuple[tuple[float, ...], ...]  # from row to column


class Conditions(Struct, frozen=True):
    delay_s: Matrix
    jitter_s: float = 0.0
    loss: Matrix | None = None  # 1 where a partition separates the two
    clogs: Matrix | None = None  # when each ends, by the engine's clock; 0 where there is none

    def separates(self, one: int, other: int) -> bool:
        """Whether TCP fails between them. It needs both ways."""
        return self.loss is not None and max(self.loss[one][other], self.loss[other][one]) >= 1

    def held_until(self, sender: int, receiver: int) -> float:
        return self.clogs[sender][receiver] if self.clogs else 0.0

    def loses(self, sender: int, receiver: int, random: Random) -> bool:
        share = self.loss[sender][receiver] if self.loss else 0
        return share >= 1 or (share > 0 and random.random() < share)

    def delay(self, sender: int, receiver: int, random: Random) -> float:
        """Uniform within the jitter either side. Drivers keep each link in order, as TCP would."""
        delay = self.delay_s[sender][receiver]
        return max(0.0, delay + random.uniform(-self.jitter_s, self.jitter_s)) if self.jitter_s else delay

    def arrival(self, sender: int, receiver: int, sent: float, random: Random) -> float:
        due = sent + self.delay(sender, receiver, random)
        return max(due, self.clogs[sender][receiver]) if self.clogs else due

    @property
    def longest_s(self) -> float:
        return max(map(max, self.delay_s)) + self.jitter_s
