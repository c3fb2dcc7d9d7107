"""What went wrong on a control channel: a failed handshake, refused and unreadable messages, and a log's tracebacks."""

import asyncio
import re
import ssl
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from testbed.emulation.channel.dialling import Dialler
from testbed.emulation.channel.log import ChannelLog
from testbed.emulation.sandbox.processes import run_tool
from testbed.wording import counted, printable
from testbed_controllers.runtime import openflow
from testbed_controllers.runtime.openflow import Message

_SPOKEN = "The switches speak OpenFlow 1.0 and 1.3, without TLS"
_TLS_RECORDS = b"\x15\x03", b"\x16\x03"  # an alert, and a handshake
_ANSWER_S = 2
_BITMAP = b"\0\1"
_VERSIONS = range(1, 7)  # on the wire, 1.0 to 1.5


async def why_no_session(messages: Sequence[Message], dialler: Dialler) -> str:
    """Of a controller that takes connections."""
    said = [message for message in messages if not message.to_controller]
    hellos = [message for message in said if message.kind == openflow.HELLO and message.data[0] in _VERSIONS]
    if not hellos:
        return _without_hello(await _answer_to_tls(dialler))
    offer = _offer_in(hellos[0].data)
    if any(message.kind == openflow.ERROR and message.switch < 0 for message in messages):
        return f"the handshake fails, and the controller offers OpenFlow {offer}. {_SPOKEN}"
    if not any(message.kind == openflow.FEATURES_REQUEST for message in said):
        return f"after its HELLO of OpenFlow {offer}, the controller sends no FEATURES_REQUEST. {_SPOKEN}"
    return "the controller hangs up on it, or does not finish the handshake"


def _without_hello(answer: bytes | None) -> str:
    if answer is None:
        return "the controller no longer takes connections"
    if answer.startswith(_TLS_RECORDS):
        return f"the controller expects TLS. {_SPOKEN}"
    if answer[:4].isascii() and answer[:1].isalnum():
        start = answer.splitlines()[0][:40].decode(errors="replace")
        return f"that port does not speak OpenFlow; it answers {start!r}"
    return "the controller takes connections, but has sent no OpenFlow on them"


async def _answer_to_tls(dialler: Dialler) -> bytes | None:
    """A TLS server hangs up on a switch's HELLO without a word, so only a TLS greeting makes it show itself."""
    if not (raw := await dialler.dial(0)):
        return None
    context, greeting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ssl.MemoryBIO()
    with suppress(ssl.SSLWantReadError):
        context.wrap_bio(ssl.MemoryBIO(), greeting, server_hostname="controller").do_handshake()
    reader, writer = await asyncio.open_connection(sock=raw)
    with closing(writer), suppress(OSError):  # which a time-out is too
        writer.write(greeting.read())
        return await asyncio.wait_for(reader.read(100), _ANSWER_S)
    return b""


def _offer_in(hello: bytes) -> str:
    bitmap = int.from_bytes(hello[12:16]) if hello[8:10] == _BITMAP else 0
    return " and ".join(f"1.{version - 1}" for version in [v for v in _VERSIONS if bitmap >> v & 1] or [hello[0]])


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
