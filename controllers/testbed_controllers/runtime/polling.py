"""Reads the servers' loads from the tables of their switches."""

import asyncio
from collections.abc import Mapping

from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.graph import HOST_PORT
from testbed_controllers.runtime import entries
from testbed_controllers.runtime.cookies import read_cookie
from testbed_controllers.runtime.openflow import Connection


async def keep_polling(server: int, controller: Controller, switches: Mapping[int, Connection], table: int) -> None:
    assert controller.balancer and controller.config.poll_s
    switch = controller.config.wiring.servers[server][0]
    while True:
        connection = switches.get(switch) if controller.ownership.is_ours(switch) else None
        replies = await connection.dump_flows(table, HOST_PORT) if connection else None
        served = (entry for reply in replies or () for entry in entries.served_in(reply))
        peers_bps = sum(bps for cookie, bps in served if read_cookie(cookie)[1] != controller.me)
        controller.balancer.polled(server, None if replies is None else peers_bps)
        await asyncio.sleep(controller.config.poll_s)
