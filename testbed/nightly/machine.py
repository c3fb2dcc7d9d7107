"""The Vagrant machine, for the length of a night."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testbed.errors import InputError


@contextmanager
def running_machine(checkout: Path) -> Iterator[None]:
    """With the checkout's present code in it. One that was running before is left running."""
    os.environ |= {"VAGRANT_CWD": str(checkout), "VAGRANT_CHECKPOINT_DISABLE": "1"}
    if ",state,running" in _vagrant("status", "--machine-readable"):
        _vagrant("rsync")
        _vagrant("provision")
        yield
        return
    try:
        _vagrant("up")
        yield
    finally:
        _vagrant("halt")


def _vagrant(*words: str) -> str:
    try:
        done = subprocess.run(["vagrant", *words], stdin=subprocess.DEVNULL, capture_output=True, text=True)
    except FileNotFoundError:
        raise InputError("--vm needs Vagrant, which is not installed") from None
    if done.returncode:
        raise InputError(f"`vagrant {words[0]}` failed:\n{done.stdout[-2000:]}{done.stderr}".strip())
    return done.stdout
