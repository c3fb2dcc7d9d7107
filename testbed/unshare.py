"""The command that starts a program in namespaces of its own."""

import os


def sandbox_command(*more_namespaces: str) -> list[str]:
    """The parent-death signal ends the sandbox even when we are killed outright."""
    user = [] if os.geteuid() == 0 else ["--user", "--map-root-user"]
    namespaces = ["--net", "--mount", *more_namespaces, "--pid"]
    return ["setpriv", "--pdeathsig", "KILL", "unshare", *user, *namespaces, "--fork", "--kill-child", "--mount-proc"]
