"""Ten bugs of different kinds, each one edit to a built-in protocol."""

from typing import NamedTuple


class Bug(NamedTuple):
    name: str
    consistency: str  # the section under which its code runs
    file: str  # in testbed_controllers/consistency
    right: str
    wrong: str


_ROUNDS, _SLIDING = "{level: 2}", "{level: 2, sync: sliding}"
BUGS = (
    Bug(
        "a controller spends one credit too many",
        _ROUNDS,
        "parts/credits.py",
        "spent >= self._allowed(fragment)",
        "spent > self._allowed(fragment)",
    ),
    Bug(
        "a lost Sync is never sent again",
        _ROUNDS,
        "parts/rounds.py",
        "        self._repeats.senders.append(self._repeat)\n",
        "",
    ),
    Bug(
        "a peer that returns is not caught up with first",
        _ROUNDS,
        "parts/rounds.py",
        "regroup(returned, self._rejoin)",
        "regroup(returned, self._exchanges.swap)",
    ),
    Bug(
        "a credit returns with the first acknowledgement",
        _SLIDING,
        "parts/credits.py",
        "everyone = min(",
        "everyone = max(",
    ),
    Bug(
        "a catch-up does not wait for the peer to confirm",
        _SLIDING,
        "parts/exchanges.py",
        "both_ways=True, confirm=self._replica.log.vector[self._replica.me])",
        "both_ways=True)",
    ),
    Bug(
        "an update is forgotten once any peer has it",
        "{model: eventual}",
        "versions.py",
        "map(min, zip(*self._known.values(), strict=True))",
        "map(max, zip(*self._known.values(), strict=True))",
    ),
    Bug(
        "updates are applied out of causal order",
        _SLIDING,
        "versions.py",
        "if not covers(self.vector, update.seen):",
        "if update.seq != self.vector[update.origin] + 1:",
    ),
    Bug(
        "a restart forgets the tokens that were given away",
        "{model: resource_credits}",
        "parts/leases.py",
        "elif update.origin == me:",
        "elif update.origin == me and self._replica.started:",
    ),
    Bug(
        "an entry that was committed twice is decided twice",
        "{model: strong}",
        "parts/consensus.py",
        "if (entry.origin, entry.stamp) in self._decided:",
        "if False:",
    ),
    Bug(
        "a request is forwarded again to the new primary",
        "{model: primary}",
        "models.py",
        "self.replica.drop(request)",
        "self.on_request(request)",
    ),
)
