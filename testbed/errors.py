"""The failures that users see as a message and an exit code, never as a traceback."""


class TestbedError(Exception):
    """The run failed."""

    __test__ = False  # pytest collects classes by this name
    exit_code = 1


class InputError(TestbedError):
    """Bad input or a missing prerequisite. Nothing was started."""

    exit_code = 2


class InputNote(UserWarning):
    """Something was assumed or changed when a file was read."""
