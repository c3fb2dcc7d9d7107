"""Imported once, by the process that controllers are forked from, so that they start at once and share memory."""

from testbed_controllers.importing import importing

with importing():
    import testbed_controllers.runtime.launcher  # noqa: F401
    from testbed_controllers.routing.graph import Graph, Wiring
    from testbed_controllers.routing.state import warm_up

    warm_up(Graph(Wiring(2, ((0, 1, 1),))))
