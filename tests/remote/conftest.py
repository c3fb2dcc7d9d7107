from tests.remote.sshd import sshd  # noqa: F401
