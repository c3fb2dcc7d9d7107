"""Whole controllers, joined by a network that reorders, delays and repeats their messages."""

from random import Random

from testbed_controllers.consistency.replica import Note, Send, Store
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.control import events
from testbed_controllers.control.actions import After
from testbed_controllers.control.controller import Controller
from testbed_controllers.control.inspection import Inspector
from testbed_controllers.routing.operations import FlowRequest, flow_id
from tests.running import plan_of


class Cluster:
    def __init__(self, *overrides):
        self.config = plan_of(*overrides).cluster
        self.controllers = [Controller(me, self.config) for me in range(self.config.consistency.size)]
        self.now, self.requests = 0.0, 0
        self.in_flight, self.notes, self.made, self.timers, self.done = [], [], [], [], []
        for me in range(len(self.controllers)):
            self.handle(me, events.Start(Issued()))

    def handle(self, me, event):
        self.now += 1e-6
        actions = self.controllers[me].handle(self.now, event)
        for action in actions:
            if isinstance(action, Send):
                self.in_flight.append((me, action))
            elif isinstance(action, Note):
                self.notes.append((me, action.kind, action.details))
            elif isinstance(action, Store):
                self.made.append(action.update)
            elif isinstance(action, After):
                self.timers.append((me, action))
            else:
                self.done.append((me, action))
        return actions

    def asked(self, kind):
        """Each action of that kind so far, with its controller."""
        return [(me, action) for me, action in self.done if isinstance(action, kind)]

    def request(self, me, src, dst, mbps):
        """Returns the flow's id."""
        self.requests += 1
        self.handle(me, events.ApiCall(FlowRequest(flow_id(self.requests), src, dst, int(mbps * 1e6))))
        return flow_id(self.requests)

    def live(self, me):
        return {flow.id for flow in self.controllers[me].state.flows}

    def deliver(self, index=0, again=False):
        sender, send = self.in_flight[index] if again else self.in_flight.pop(index)
        self.handle(send.peer, events.Received(sender, send.message))

    def deliver_all(self):
        while self.in_flight:
            self.deliver()

    def advance(self, seconds):
        self.now += seconds
        timers, self.timers = self.timers, []
        for me, timer in timers:
            self.handle(me, timer.event) if timer.at <= self.now else self.timers.append((me, timer))

    def settle(self):
        for _ in range(100):
            self.deliver_all()
            vectors = {tuple(controller.replica.log.vector) for controller in self.controllers}
            if len(vectors) == 1 and all(Inspector(controller).sync_state().agreed for controller in self.controllers):
                return
            for me in range(len(self.controllers)):
                self.handle(me, events.TrafficEnds())
        raise AssertionError("the controllers never came to rest")

    def shuffle(self, seed, after_each=lambda: None):
        random = Random(seed)
        for _ in range(250):
            if (draw := random.random()) < 0.25:
                self.request(
                    random.randrange(len(self.controllers)), *random.sample(range(9), 2), random.randint(1, 30)
                )
            elif draw < 0.35:
                self.advance(random.random() / 2)
            elif self.in_flight:
                self.deliver(random.randrange(len(self.in_flight)), again=random.random() < 0.15)
            after_each()
        self.settle()
