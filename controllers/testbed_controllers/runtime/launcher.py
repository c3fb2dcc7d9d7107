"""Runs one controller. os-ken 5 has no launcher of its own."""

import asyncio
import logging
import socket
import sys
from pathlib import Path

from msgspec import msgpack

from testbed_controllers.plugins import PluginError
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.runtime import event_loop, layout
from testbed_controllers.runtime.connections import Capture, Connection
from testbed_controllers.runtime.driver import Driver
from testbed_controllers.runtime.framing import FramedStream
from testbed_controllers.runtime.northbound import serve_api
from testbed_controllers.runtime.supervision import Command


def launch(folder: Path, me: int, lane: int, api_socket: Path, pcap: Path | None, supervisor: socket.socket) -> None:
    """Run until the supervisor hangs up."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    try:
        event_loop.run(_serve(folder, me, lane, api_socket, pcap, supervisor))
    except PluginError as error:
        sys.exit(str(error))


async def _serve(
    folder: Path, me: int, lane: int, api_socket: Path, pcap: Path | None, supervisor: socket.socket
) -> None:
    config = msgpack.decode(layout.config_file(folder).read_bytes(), type=ClusterConfig)
    driver = Driver(me, config, folder, lane)
    await driver.open(Capture(pcap, me).connection if pcap else Connection)
    await serve_api(driver, layout.api_port(me, lane), api_socket)
    channel: FramedStream = FramedStream(Command, lambda command: driver.obey(command, channel.send))
    await asyncio.get_running_loop().create_unix_connection(lambda: channel, sock=supervisor)
    logging.info("%s is listening", layout.controller_name(me))
    await channel.closed.wait()
