"""What went wrong though packets may still get through: refused and unreadable messages, and a log's tracebacks."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from testbed.emulation.channel import openflow
from testbed.emulation.channel.log import ChannelLog
from testbed.emulation.channel.openflow import Message
from testbed.emulation.sandbox.processes import run_tool
from testbed.wording import counted, printable

_HELLO_FAILED = bytes(2)
_LONGEST_QUOTE = 200
_PYTHON_FRAME = re.compile(r'\s*File "(.*)", line (\d+)')
_CHAINED = "During handling of the above exception", "The above exception was the direct cause"
_JAVA_FRAME = re.compile(r"\s+at \S+\((.*)\)")


def complaints(log: ChannelLog, controller_logs: Sequence[Path]) -> dict[str, str]:
    """Warnings about all that has happened since the start. Each has a key that is the same from run to run."""
    log.read()
    found = {}
    for kind, first in log.errors.items():
        if not kind.startswith(_HELLO_FAILED):  # a failed handshake is told when it matters
            error, refused = _names_in(first.data)
            where = f", at s{first.switch + 1}" * (first.switch >= 0)
            found[error] = (
                f"the switches refused {counted(log.error_counts[kind], 'message')} with {error}: "
                f"the first was c{first.controller + 1}'s {refused or 'message'}{where}"
            )
    for path in filter(Path.exists, controller_logs):
        if traces := list(tracebacks(path)):
            folder = path.parent.resolve().name  # a bench has one for each trial
            name = f"logs/{path.name}" if folder == "logs" else f"logs/{folder}/{path.name}"
            found[path.name] = f"{name} has {counted(len(traces), 'traceback')}; the first says {traces[0]}"
    return found


def error_name(error: Message) -> str:
    return _names_in(error.data)[0]


def unreadable_words(unread: Sequence[Message]) -> str:
    first = unread[0]
    extension = openflow.extension_of(first.data)
    number = f"subtype {extension[1]} of experimenter {extension[0]:#x}" if extension else f"type {first.kind}"
    name = _names_in(first.data)[1] or number
    return f"the tap cannot read {counted(len(unread), 'message')} on the control channel (the first: {name})"


def tracebacks(log: Path) -> Iterator[str]:
    """Python's and Java's. Of each, its exception and where that was raised."""
    place, before, chained = None, "", False
    in_python = in_java = False
    with log.open(errors="replace") as file:
        for line in map(str.rstrip, file):
            if line.endswith("Traceback (most recent call last):"):
                in_python, place = True, None
            elif in_python and (frame := _PYTHON_FRAME.match(line)):
                place = f"{Path(frame[1]).name}:{frame[2]}"
            elif in_python and line[:1].strip():
                yield from [_quoted(line, place)] * (not chained)
                in_python = chained = False
            elif line.startswith(_CHAINED):
                chained = True
            elif (frame := _JAVA_FRAME.match(line)) and not in_java:
                yield _quoted(before, frame[1])
                in_java = True
            elif not (line[:1].isspace() or line.startswith("Caused by")):
                in_java = False
            before = line


def _quoted(exception: str, place: str | None) -> str:
    return printable(f'"{exception[:_LONGEST_QUOTE]}"' + (f", at {place}" if place else ""))


def _names_in(message: bytes) -> tuple[str, str]:
    """Open vSwitch's own names, which cover its extensions: of any error, and of any other message in or as it."""
    printed = run_tool("ovs-ofctl", "ofp-print", message[:4096].hex())
    error = re.match(r"OFPT_ERROR.*: (\w+)$", printed, re.MULTILINE)
    other = re.search(r"^(?:OFPT_(?!ERROR)|(?=(?:OFPST|NXS?T|ONFT)_))(\w+)", printed, re.MULTILINE)
    kind, code = int.from_bytes(message[8:10]), int.from_bytes(message[10:12])
    return error[1] if error else f"an error of type {kind} and code {code}", other[1] if other else ""
