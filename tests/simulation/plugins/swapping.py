"""A protocol of one's own that is made of parts."""

from testbed import AntiEntropy, Conflicts, Protocol


class Swapping(Protocol):
    def __init__(self, replica):
        self.replica = replica
        replica.use(AntiEntropy)
        replica.use(Conflicts)

    def on_request(self, request):
        self.replica.decide(request)
