"""Why a controller that takes connections has no OpenFlow session."""

import asyncio
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress

from testbed.emulation.channel import openflow
from testbed.emulation.channel.dialling import Dialler
from testbed.emulation.channel.openflow import Message

_SPOKEN = "The switches speak OpenFlow 1.0 and 1.3, without TLS"
_TLS_RECORDS = b"\x15\x03", b"\x16\x03"  # an alert, and a handshake
_ANSWER_S = 2
_BITMAP = b"\0\1"
_VERSIONS = range(1, 7)  # on the wire, 1.0 to 1.5


async def why_no_session(messages: Sequence[Message], dialler: Dialler) -> str:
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
