"""An edge cost of one's own: a link costs more as it fills, as a queue's delay does."""

from testbed import LinkLoad


class Queueing:
    def cost(self, link: LinkLoad) -> float:
        utilisation = min(link.load_mbps / link.capacity_mbps, 0.99)
        return 1 / (1 - utilisation)
