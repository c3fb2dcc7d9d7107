"""Imported once, by the process that controllers are forked from, so that they start at once and share memory."""

from testbed_controllers.startup import importing

with importing():
    import testbed_controllers.runtime.driver  # noqa: F401
    from testbed_controllers.routing.machine_code import compiled

    compiled("obey")
