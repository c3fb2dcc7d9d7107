"""The process that runs a script. It reads a Launch, and writes a Recording."""

import os
import random
import re
import sys
import traceback
import types
from collections import Counter
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec

from testbed.inputs.networks.mininet_parts import Network
from testbed.inputs.scripts.confinement import Confinement
from testbed.inputs.scripts.inert import Built, InertMininet, network_made, network_of_topo
from testbed.inputs.scripts.recording import Failure, Launch, Recording
from testbed.inputs.spelling import spelled
from testbed.wording import counted, some_of

_DIVISION = "In Python 2, / between whole numbers gave a whole number; in Python 3, write //"
_PYTHON_2 = {
    r"'float' object cannot be interpreted|indices must be integers.*float|non-int of type 'float'"
    r"|KeyError: .*\d\.\d|slice indices must be|unsupported operand type.s. for (<<|>>|&).*float": _DIVISION,
    r"Missing parentheses in call to": "This is Python 2; write print(...) for Python 3",
    r"name 'xrange'": "This is Python 2; write range for Python 3",
    r"name '(raw_input|unicode|long|basestring|reduce|execfile|cmp)'|attribute '(iter(items|keys|values)|has_key)'"
    r"|multiple exception types|leading zeros in decimal|TabError|'(dict_\w+|map|zip|range)' object"
    r"|module named '(ConfigParser|cPickle|commands|urllib2|Queue|StringIO)'": (
        "This looks like Python 2, and scripts run under Python 3"
    ),
}
_AS_A_PROGRAM = "topology.mininet.args: []"


def _failure_of(error: BaseException, script: Path) -> Failure:
    """By its line, and in plain words."""
    if isinstance(error, SyntaxError):
        place, cause = f"{error.filename}:{error.lineno}", f"{type(error).__name__}: {error.msg}"
    else:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).parent == script.parent]
        place, cause = (
            f"{own[-1].filename}:{own[-1].lineno}" if own else str(script),
            f"{type(error).__name__}: {error}",
        )
    hints = [hint for pattern, hint in _PYTHON_2.items() if re.search(pattern, cause[:1000])]
    if isinstance(error, SystemExit | IndexError):
        hints.append("If it needs arguments, give them as topology.mininet.args")
    return Failure(place, ". ".join([cause, *hints[:1]]))


class _NoSuchTopo(Exception):
    pass


class Recorder:
    def __init__(self, launch: Launch) -> None:
        self._launch, self._script = launch, Path(launch.script)
        self._mininet, self._notes = InertMininet(), list[str]()
        self._installed = [Path(path) for path in sys.path if Path(path).name.endswith("-packages")]
        self._installed += [Path(os.__file__).parent, *(Path(os.__file__).parent.glob("lib-dynload"))]
        self._own_modules, self._paths = set(sys.modules), set(sys.path)
        self._confinement = Confinement(launch)
        sys.path.insert(0, str(self._script.parent))

    def record(self) -> Recording:
        try:
            networks = self._networks()
        except _NoSuchTopo as error:
            return Recording(failure=Failure("", str(error)))
        except (Exception, SystemExit) as error:
            return Recording(failure=_failure_of(error, self._script))
        if commands := self._confinement.commands:
            self._notes.append(f"did not run {counted(len(commands), 'command')} of the script: {some_of(commands)}")
        return Recording(networks, None, self._files_read(), self._notes)

    def _networks(self) -> dict[str, Network]:
        """What `mn --custom` would build; or, for a script with no `topos`, what running it would."""
        launch = self._launch
        if launch.arguments is not None:
            return {_AS_A_PROGRAM: self._as_a_program()}
        names = self._run("custom")
        classes = _topo_classes(names)
        if launch.topo or names.get("topos"):
            return {"": self._as_a_topo(classes, names.get("topos") or {})}
        if self._mininet.links:
            return {_AS_A_PROGRAM: self._made()}
        if len(classes) != 1:
            return {_AS_A_PROGRAM: self._as_a_program(classes)}
        return self._either_way(classes)

    def _either_way(self, classes: dict[str, Any]) -> dict[str, Network]:
        """For a script with one Topo class, whose main may give it arguments or add to it."""
        as_a_topo, found = f"topology.mininet.topo: {next(iter(classes))}", {}
        try:
            found[as_a_topo] = self._as_a_topo(classes, {})
        except TypeError as error:  # it may need arguments
            try:
                return {_AS_A_PROGRAM: self._as_a_program()}
            except _NoSuchTopo:
                raise error from None
        try:
            found[_AS_A_PROGRAM] = self._as_a_program()
        except _NoSuchTopo:
            return found
        except (Exception, SystemExit) as error:
            self._notes.append(f"took the script's Topo as it is, since as a program it fails: {error!r}")
        differ = len({_between_switches(network) for network in found.values()}) > 1
        return found if differ else {as_a_topo: found[as_a_topo]}

    def _run(self, name: str) -> dict[str, Any]:
        """Until it has built a network and begins to use it."""
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__, sys.argv = str(self._script), [str(self._script), *(self._launch.arguments or ())]
        self._mininet.forget()
        random.seed(self._launch.seed)
        try:
            exec(compile(self._script.read_bytes(), self._script, "exec", dont_inherit=True), vars(module))
        except Built:
            pass
        except (Exception, SystemExit) as error:  # once it has started, it fails for want of real hosts
            if not self._mininet.started and not (isinstance(error, SystemExit) and not error.code):
                raise
        return vars(module)

    def _as_a_program(self, classes: dict[str, Any] | None = None) -> Network:
        self._run("__main__")
        if not self._mininet.links:
            nothing = "the file defines no Topo class and no topos, and builds no network when it is run"
            raise _NoSuchTopo(f"name one of {', '.join(classes)}" if classes else nothing)
        return self._made()

    def _made(self) -> Network:
        commands = "\n".join(chain(self._confinement.commands, *self._mininet.commands.values()))
        if re.search(r"\btc +(qdisc|class)", commands):
            self._notes.append("the script's own tc commands are not applied")
        if re.search(r"\badd-port\b|\bip +link +add\b", commands):
            self._notes.append("ports and links that the script adds by commands are left out")
        if self._mininet.changed_links:
            self._notes.append("links that the script takes down stay up; faults can take them down")
        return network_made(self._mininet)

    def _as_a_topo(self, classes: dict[str, Any], topos: dict[str, Any]) -> Network:
        from mininet.topo import Topo
        from mininet.util import splitArgs

        wanted, arguments, keywords = splitArgs(",".join(map(str.strip, (self._launch.topo or "").split(","))))
        makers, offered = classes | topos, topos or classes
        name = spelled(wanted, makers) if wanted else next(iter(offered)) if len(offered) == 1 else None
        if name is None:
            raise _NoSuchTopo(
                f"name one of {', '.join(makers)}" if makers else "the file has no Topo class and no topos"
            )
        if not isinstance(topo := makers[name](*arguments, **keywords), Topo):
            raise _NoSuchTopo(f"{name} gave {type(topo).__name__}, not a Topo")
        return network_of_topo(topo)

    def _files_read(self) -> list[str]:
        """Those in the script's folder, and the modules that it found by adding to sys.path."""
        folder, added = self._script.parent, [Path(path).resolve() for path in set(sys.path) - self._paths]
        modules = (getattr(sys.modules[name], "__file__", None) for name in set(sys.modules) - self._own_modules)
        paths = {path for path in (Path(file).resolve() for file in modules if file) if _is_within(path, added)}
        paths |= {path for path in map(Path, self._confinement.read.copy()) if path.is_relative_to(folder)}
        own = (path for path in paths - {self._script} if path.is_file() and not _is_within(path, self._installed))
        return sorted(os.path.relpath(path, folder) for path in own if path.suffix != ".pyc")


def _is_within(path: Path, folders: list[Path]) -> bool:
    return any(map(path.is_relative_to, folders))


def _topo_classes(names: dict[str, Any]) -> dict[str, Any]:
    from mininet.topo import Topo

    kinds = {name: kind for name, kind in names.items() if isinstance(kind, type) and issubclass(kind, Topo)}
    return {name: kind for name, kind in kinds.items() if kind.__module__ == "custom"}


def _between_switches(network: Network) -> frozenset[object]:
    """All that would differ in a run."""
    hosts = {part.name for part in network.parts if part.kind == "host"}
    links = (link for link in network.links if link.a not in hosts and link.b not in hosts)
    ends = (
        frozenset((name, str(end)) for name, end in zip((link.a, link.b), link.ends, strict=True)) for link in links
    )
    with_hosts = {name for link in network.links if {link.a, link.b} & hosts for name in (link.a, link.b)} - hosts
    return frozenset([*Counter(ends).items(), *with_hosts])


def main() -> None:
    launch = msgspec.json.decode(sys.stdin.buffer.read(), type=Launch)
    answer = os.fdopen(os.dup(1), "wb")
    for descriptor in (1, 2):  # what the script prints is of no use
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    recorder = Recorder(launch)
    answer.write(b"started\n")
    answer.flush()
    answer.write(msgspec.json.encode(recorder.record()))
    answer.flush()
    os._exit(0)  # whatever threads it has started


if __name__ == "__main__":
    main()
