"""The one way out of a sandbox: to the controllers that `controllers.connect` lists.

The sandbox has no route. It can only ask for the controller of some number, and is handed a connected socket.
"""

import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import Thread

from testbed.errors import InputError

Address = tuple[str, int]
_PATIENCE_S = 5


def require_listening(addresses: Sequence[Address]) -> None:
    for host, port in addresses:
        try:
            socket.create_connection((host, port), _PATIENCE_S).close()
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"controllers.connect: cannot reach {host}:{port}: {cause}; start it first") from None


@contextmanager
def open_gate(addresses: Sequence[Address]) -> Iterator[socket.socket | None]:
    """Gives the sandbox's end, or None if there is nothing to reach."""
    if not addresses:
        yield None
        return
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    keeper = Thread(target=_keep, args=(ours, addresses), daemon=True)
    keeper.start()
    with ours, theirs:
        try:
            yield theirs
        finally:
            ours.shutdown(socket.SHUT_RDWR)
            keeper.join()


def _keep(gate: socket.socket, addresses: Sequence[Address]) -> None:
    while (request := socket.recv_fds(gate, 2, 1))[1]:
        number, asker = int.from_bytes(request[0]), socket.socket(fileno=request[1][0])
        Thread(target=_answer, args=(asker, addresses[number : number + 1]), daemon=True).start()


def _answer(asker: socket.socket, addresses: Sequence[Address]) -> None:
    with asker, suppress(OSError, IndexError), socket.create_connection(addresses[0], _PATIENCE_S) as connected:
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # as Open vSwitch's own would have
        socket.send_fds(asker, [b"+"], [connected.fileno()])
