"""The paper's bounded counters: one replica's share of some divisible resources."""

from collections.abc import Sequence

from testbed_controllers.consistency.versions import Tokens


def initial_shares(totals: Sequence[int], held: Sequence[Tokens]) -> list[list[int]]:
    """Each replica's `sup` for each resource: what it holds already, and an equal part of the rest."""
    shares = [[0] * len(totals) for _ in held]
    for share, tokens in zip(shares, held, strict=True):
        for resource, amount in tokens:
            share[resource] += amount
    for resource, total in enumerate(totals):
        part, left_over = divmod(total - sum(share[resource] for share in shares), len(held))
        for replica, share in enumerate(shares):
            share[resource] += part + (replica < left_over)
    return shares


class Counters:
    """For every resource, inf = 0 <= reserved <= sup. It knows nothing of what the resources are."""

    def __init__(self, sup: Sequence[int]) -> None:
        self.sup = list(sup)
        self.reserved = [0] * len(sup)

    def spare(self, resource: int) -> int:
        return self.sup[resource] - self.reserved[resource]

    def shortfall(self, tokens: Tokens) -> Tokens:
        return tuple((resource, n - self.spare(resource)) for resource, n in tokens if n > self.spare(resource))

    def reserve(self, tokens: Tokens) -> None:
        """All or nothing."""
        if self.shortfall(tokens):
            raise ValueError(f"short of {self.shortfall(tokens)}")
        for resource, amount in tokens:
            self.reserved[resource] += amount

    def free(self, tokens: Tokens) -> None:
        for resource, amount in tokens:
            self.reserved[resource] -= amount

    def give(self, tokens: Tokens) -> None:
        self.receive(tuple((resource, -amount) for resource, amount in tokens))

    def receive(self, tokens: Tokens) -> None:
        for resource, amount in tokens:
            self.sup[resource] += amount
