"""Starts one controller: python -m controllers.runtime.launcher FOLDER INDEX SUPERVISOR_FD

os-ken 5 has no launcher of its own.
"""

import asyncio
import gc
import logging
import socket
import sys
from pathlib import Path

from msgspec import msgpack

from controllers.routing.config import ClusterConfig
from controllers.routing.graph import Graph
from controllers.routing.state import warm_up
from controllers.runtime import clock, layout
from controllers.runtime.driver import Driver
from controllers.runtime.framing import FramedStream
from controllers.runtime.supervision import Command


async def serve(folder: Path, me: int, supervisor: socket.socket) -> None:
    """Run until the supervisor hangs up."""
    config = msgpack.decode(layout.config_file(folder).read_bytes(), type=ClusterConfig)
    warm_up(Graph(config.wiring))
    driver = Driver(me, config, folder)
    await driver.open()
    # A full collection over the imported libraries would stall a request for tens of milliseconds.
    gc.freeze()
    channel: FramedStream = FramedStream(Command, lambda command: channel.send(driver.command(command)))
    await asyncio.get_running_loop().create_unix_connection(lambda: channel, sock=supervisor)
    logging.info("%s is listening", layout.controller_name(me))
    await channel.closed.wait()


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    clock.run(serve(Path(sys.argv[1]), int(sys.argv[2]), socket.socket(fileno=int(sys.argv[3]))))
