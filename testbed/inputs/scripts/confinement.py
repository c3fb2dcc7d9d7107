"""Keeps a script from changing anything outside its own process, and notes which files it reads."""

import builtins
import ctypes
import io
import os
import resource
import struct
import subprocess
import sys
from pathlib import Path
from typing import Any

from testbed.inputs.scripts.recording import Launch

_MOST_MEMORY = 4 * 2**30
_MOUNT_SETATTR, _AT_RECURSIVE, _READ_ONLY = 442, 0x8000, struct.pack("4Q", 1, 0, 0, 0)
_NOTHING = ["true"]
# Without namespaces, Python itself must refuse these.
_FORBIDDEN = {
    *("subprocess.Popen", "os.exec", "os.spawn", "os.posix_spawn", "os.fork", "os.kill", "os.killpg"),
    *("os.remove", "os.rename", "os.rmdir", "os.truncate", "os.chmod", "os.chown", "os.link", "os.symlink"),
    *("socket.bind", "socket.connect", "socket.sendto"),
}


class Confinement:
    def __init__(self, launch: Launch) -> None:
        self.commands: list[str] = []  # that were not run
        self.read: set[str] = set()
        self._scratch, self._callers_folder = Path(launch.scratch), Path.cwd()
        self._written: dict[str, Path] = {}
        self.is_sealed = launch.in_namespaces and _seal(launch)
        os.chdir(Path(launch.script).parent)
        if sys.platform == "linux":
            _, most = resource.getrlimit(resource.RLIMIT_DATA)
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY if most < 0 else min(most, _MOST_MEMORY), most))
        self._redirect_writes()
        self._skip_commands()
        sys.addaudithook(self._audit)

    def _redirect_writes(self) -> None:
        real = io.open

        def open_(file: Any, mode: str = "r", *more: Any, **options: Any) -> Any:
            if isinstance(file, str | os.PathLike) and not (path := str(Path(file).absolute())).startswith("/dev/"):
                if set(mode) & set("wax"):
                    self._written.setdefault(path, self._scratch / f"written{len(self._written)}")
                elif path not in self._written and not Path(path).exists():
                    file = self._callers_folder / file
                file = self._written.get(path, file)
            return real(file, mode, *more, **options)

        builtins.open = io.open = open_

    def _skip_commands(self) -> None:
        """A command whose output the script reads may be what makes the network, so that one runs."""
        real = subprocess.Popen.__init__

        def start(process: Any, args: Any, *more: Any, **options: Any) -> None:
            if options.get("stdout") == subprocess.PIPE or args is _NOTHING:
                return real(process, args, *more, **options)
            self.commands.append(args if isinstance(args, str) else " ".join(map(str, args)))
            return real(process, _NOTHING)

        def system(command: Any) -> int:
            self.commands.append(str(command))
            return 0

        subprocess.Popen.__init__, os.system = start, system  # type: ignore[assignment, method-assign]

    def _audit(self, event: str, details: tuple[Any, ...]) -> None:
        writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
        if event == "open" and not writes and isinstance(details[0], str | os.PathLike):
            self.read.add(os.path.abspath(details[0]))  # noqa: PTH100, as it must not follow links
        if self.is_sealed or not (writes or event in _FORBIDDEN):
            return
        harmless = isinstance(details[0], int) and writes if details else False
        if not (harmless or str(details[:1]).count(str(self._scratch)) or details[:1] in (("true",), (os.devnull,))):
            raise PermissionError(f"{event} is not allowed, as this machine has no sandbox to run the script in")


def idle_process() -> subprocess.Popen[bytes]:
    return subprocess.Popen(_NOTHING, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def _seal(launch: Launch) -> bool:
    """Every file system becomes read-only, /proc/sys too. An empty /run hides the sockets of the host's daemons."""
    if os.getpid() != 1:
        sys.exit("refusing to mount anything outside a sandbox")
    libc = ctypes.CDLL(None)
    if libc.syscall(_MOUNT_SETATTR, -1, b"/", _AT_RECURSIVE, _READ_ONLY, ctypes.c_size_t(len(_READ_ONLY))):
        return False
    needed = (launch.script, launch.scratch, sys.prefix)
    hidden = [] if any(path.startswith("/run/") for path in needed) else ["/run"]
    return not any(libc.mount(b"tmpfs", os.fsencode(folder), b"tmpfs", 0, None) for folder in (launch.scratch, *hidden))
