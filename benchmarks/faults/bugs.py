"""Twenty bugs, each one edit: ten to the built-in protocols, and ten to mastership, retries, tables and the audit."""

from typing import NamedTuple


class Bug(NamedTuple):
    name: str
    setting: str  # under which its code runs
    file: str  # in testbed_controllers
    right: str
    wrong: str


_ROUNDS, _SLIDING = "consistency={level: 2}", "consistency={level: 2, sync: sliding}"
BUGS = (
    Bug(
        "a controller spends one credit too many",
        _ROUNDS,
        "consistency/parts/credits.py",
        "spent >= self._allowed(fragment)",
        "spent > self._allowed(fragment)",
    ),
    Bug(
        "a lost Sync is never sent again",
        _ROUNDS,
        "consistency/parts/rounds.py",
        "        self._repeats.senders.append(self._repeat)\n",
        "",
    ),
    Bug(
        "a peer that returns is not caught up with first",
        _ROUNDS,
        "consistency/parts/rounds.py",
        "regroup(returned, self._rejoin)",
        "regroup(returned, self._exchanges.swap)",
    ),
    Bug(
        "a credit returns with the first acknowledgement",
        _SLIDING,
        "consistency/parts/credits.py",
        "everyone = min(",
        "everyone = max(",
    ),
    Bug(
        "a catch-up does not wait for the peer to confirm",
        _SLIDING,
        "consistency/parts/exchanges.py",
        "both_ways=True, confirm=self._replica.log.vector[self._replica.me])",
        "both_ways=True)",
    ),
    Bug(
        "an update is forgotten once any peer has it",
        "consistency={model: eventual}",
        "consistency/versions.py",
        "map(min, zip(*self._known.values(), strict=True))",
        "map(max, zip(*self._known.values(), strict=True))",
    ),
    Bug(
        "updates are applied out of causal order",
        _SLIDING,
        "consistency/versions.py",
        "if not covers(self.vector, update.seen):",
        "if update.seq != self.vector[update.origin] + 1:",
    ),
    Bug(
        "a restart forgets the tokens that were given away",
        "consistency={model: resource_credits}",
        "consistency/parts/leases.py",
        "elif update.origin == me:",
        "elif update.origin == me and self._replica.started:",
    ),
    Bug(
        "an entry that was committed twice is decided twice",
        "consistency={model: strong}",
        "consistency/parts/consensus.py",
        "if (entry.origin, entry.stamp) in self._decided:",
        "if False:",
    ),
    Bug(
        "a request is forwarded again to the new primary",
        "consistency={model: primary}",
        "consistency/models.py",
        "self.replica.drop(request)",
        "self.on_request(request)",
    ),
    Bug(
        "a controller keeps its name as a holder after a stall",
        _ROUNDS,
        "control/mastership.py",
        "        self.name = (self.name + _CONTROLLERS) % _NAMES\n",
        "",
    ),
    Bug(
        "a PACKET_IN is served whichever holder it names",
        _ROUNDS,
        "control/controller.py",
        "packet.holder != self.mastership.name or ",
        "",
    ),
    Bug(
        "a switch that reconnects is not claimed again",
        _ROUNDS,
        "control/controller.py",
        "self.mastership.claim([switch])",
        "pass",
    ),
    Bug(
        "a retry is served while the earlier try is still open",
        _ROUNDS,
        "control/requests.py",
        " or (earlier and not self._latest.is_superseded(earlier.id))",
        "",
    ),
    Bug(
        "a retry that crossed its answer is served again",
        _ROUNDS,
        "control/requests.py",
        "self._answered[request_of(flow)] = now",
        "self._answered[flow] = now",
    ),
    Bug(
        "a rejected retry does not end the earlier try's reservation",
        _ROUNDS,
        "control/upkeep.py",
        "self._latest_tries.decided(op.id) if isinstance(op, Reject) else None",
        "None",
    ),
    Bug(
        "an install waits for ever for a switch that is lost",
        _ROUNDS,
        "control/controller.py",
        "        self.installer.switch_lost(now)\n",
        "",
    ),
    Bug(
        "an entry that a full table refuses is taken for installed",
        "switches={table_size: 20}",
        "control/installer.py",
        "awaited.confirmed(now, awaited.error)",
        "awaited.confirmed(now, awaited.error if awaited.error == DISCONNECTED else None)",
    ),
    Bug(
        "no audit follows a peer's exit",
        _ROUNDS,
        "control/controller.py",
        "events.PeerExited: lambda now, _: self.audit.begin(now)",
        "events.PeerExited: lambda now, _: None",
    ),
    Bug(
        "the audit spares the entries of a live flow's old path",
        _ROUNDS,
        "control/audit.py",
        "return flow is None or cookie_of(flow) != cookie",
        "return flow is None",
    ),
)
