"""Edge costs that import nothing, so that tests/reference can run them too."""


class Filling:
    def cost(self, link):
        return 1 / (1 - min(link.load_mbps / link.capacity_mbps, 0.95))


class Hops:
    def cost(self, link):
        return 0.1 if link.src < link.dst else 0.3
