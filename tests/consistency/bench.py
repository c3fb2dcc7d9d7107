"""Replicas of a tiny application, joined by a network that a test controls."""

import math
from functools import partial
from random import Random

from testbed_controllers.consistency.levels import Fragment
from testbed_controllers.consistency.models import assemble
from testbed_controllers.consistency.parts.review import LevelAgreement
from testbed_controllers.consistency.replica import Note, Replica, Send
from testbed_controllers.consistency.requests import Handling
from testbed_controllers.consistency.settings import Settings


class Tally:
    """Each request is its own operation: the keys that it writes."""

    def __init__(self):
        self.applied = []

    def handling(self, request):
        return Handling.METERED

    def decide(self, request, origin, seq, now):
        return request

    def apply(self, update, op):
        self.applied.append(update)

    def keys(self, op):
        return op

    def contend(self, ours, theirs, only_overbooking):
        return True

    def withdrawal(self, op):
        return ()


class Bench:
    def __init__(self, size=3, level=1, fragments=(), **settings):
        self.settings = Settings(size=size, fragments=(Fragment("default", level), *fragments), **settings)
        self.now, self.in_flight, self.notes = 0.0, [], []
        self.apps = [Tally() for _ in range(size)]
        self.replicas = [Replica(me, self.settings, app, partial(self._emit, me)) for me, app in enumerate(self.apps)]
        self.events = [assemble(replica)[1] for replica in self.replicas]
        self.agreements = [replica.find(LevelAgreement) for replica in self.replicas]
        for events in self.events:
            events.start()

    def decided_by(self, me):
        return [update for update in self.apps[me].applied if update.origin == me]

    def submit(self, me, count=1, keys=()):
        for _ in range(count):
            self.events[me].submit(keys)

    def deliver(self, index=0, again=False):
        sender, send = self.in_flight[index] if again else self.in_flight.pop(index)
        self.events[send.peer].receive(sender, send.message)

    def deliver_all(self):
        while self.in_flight:
            self.deliver()

    def advance(self, seconds):
        self.now += seconds
        for replica, events in zip(self.replicas, self.events, strict=True):
            replica.now = self.now
            events.tick()

    def shuffle(self, seed, steps=300):
        """Requests and time, with messages reordered, delayed and repeated; then let all come to rest."""
        random = Random(seed)
        for _ in range(steps):
            if (draw := random.random()) < 0.3:
                self.submit(random.randrange(len(self.replicas)))
            elif draw < 0.4:
                self.advance(random.random() / 5)
            elif self.in_flight:
                self.deliver(random.randrange(len(self.in_flight)), again=random.random() < 0.2)
        self.deliver_all()
        while (deadline := min(replica.timers.deadline for replica in self.replicas)) < math.inf:
            self.advance(max(deadline - self.now, 1e-9))
            self.deliver_all()

    def _emit(self, me, output):
        if isinstance(output, Send):
            self.in_flight.append((me, output))
        elif isinstance(output, Note):
            self.notes.append((me, output))
