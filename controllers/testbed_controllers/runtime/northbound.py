"""The northbound HTTP API. docs/api.md lists its routes."""

import asyncio
import json
import logging
import math
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from testbed_controllers.consistency.parts.ballots import Ballots
from testbed_controllers.consistency.parts.conflicts import Conflicts
from testbed_controllers.routing.operations import (
    FIRST_FROM_API,
    FIRST_PRELOADED,
    IDS_EACH,
    TRY_BITS,
    Admit,
    End,
    Flow,
    FlowRequest,
    flow_id,
    local_flow_ids,
    request_of,
)
from testbed_controllers.routing.tokens import Resources
from testbed_controllers.runtime.driver import Driver
from testbed_controllers.runtime.installer import DISCONNECTED
from testbed_controllers.runtime.layout import controller_name
from testbed_controllers.runtime.packets import udp_ports

T = TypeVar("T")
_PATIENCE_S = 30


class _Injected(Struct, forbid_unknown_fields=True):
    """Identifies a request of the scenario's own traffic."""

    request: Annotated[int, Meta(ge=0, lt=FIRST_PRELOADED)]
    attempt: Annotated[int, Meta(ge=0, lt=2**TRY_BITS)]


class _NewFlow(Struct, forbid_unknown_fields=True):
    src: str
    bandwidth_mbps: Annotated[float, Meta(ge=1e-6, le=1e9)]
    dst: str | None = None
    lifetime_s: Annotated[float, Meta(gt=0)] | None = None
    injected: _Injected | None = None


class _Choice(Struct, forbid_unknown_fields=True):
    keep: int


def _error(kind: type[web.HTTPException], message: str) -> web.HTTPException:
    return kind(text=json.dumps({"error": message}), content_type="application/json")


@web.middleware
async def _errors_as_json(request: web.Request, handler: Any) -> Any:
    """aiohttp words its own refusals in plain text: an unknown route, a wrong method, a body that is too large."""
    try:
        return await handler(request)
    except web.HTTPError as error:
        if error.content_type != "application/json":
            error.content_type = "application/json"
            error.text = json.dumps({"error": f"{request.method} {request.path}: {error.reason.lower()}"})
        raise


async def _body(request: web.Request, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(await request.read(), type=kind)
    except (msgspec.MsgspecError, UnicodeDecodeError) as error:
        raise _error(web.HTTPBadRequest, str(error)) from None
    except web.RequestPayloadError:
        raise _error(web.HTTPBadRequest, "the body is not encoded as its headers say") from None


async def _answer_of(future: asyncio.Future[T]) -> T:
    try:
        return await asyncio.wait_for(asyncio.shield(future), _PATIENCE_S)
    except TimeoutError:
        raise _error(web.HTTPGatewayTimeout, f"no answer within {_PATIENCE_S} s") from None


class Api:
    def __init__(self, driver: Driver) -> None:
        self._driver, self._controller = driver, driver.controller
        self._state, self._replica = driver.controller.state, driver.controller.replica
        self._new_id = local_flow_ids(FIRST_FROM_API, driver.controller.me, self._state.flow)
        self._switches = {f"s{index + 1}": index for index in range(self._state.graph.switches)}

    async def add_flow(self, request: web.Request) -> web.Response:
        body = await _body(request, _NewFlow)
        to_service = body.dst is None and self._controller.balancer
        src = self._switches.get(body.src)
        dst = self._state.graph.service if to_service else self._switches.get(body.dst or "")
        if src is None or dst is None or src == dst:
            raise _error(web.HTTPBadRequest, f"src and dst must be two of s1 to s{len(self._switches)}")
        injected = body.injected
        if (number := flow_id(injected.request, injected.attempt) if injected else self._new_id()) is None:
            raise _error(web.HTTPConflict, f"this controller holds {IDS_EACH} flows from the API, and can name no more")
        wanted = FlowRequest(number, src, dst, round(body.bandwidth_mbps * 1e6), body.lifetime_s or math.inf)
        if not self._controller.can_take(wanted):
            raise _error(web.HTTPServiceUnavailable, "this controller cannot decide now; ask another")
        answer: asyncio.Future[Flow | str | None] = asyncio.Future()
        self._driver.southbound.submit(wanted, answer.set_result)
        if (result := await _answer_of(answer)) is None:
            raise _error(web.HTTPServiceUnavailable, DISCONNECTED)
        if isinstance(result, str):
            raise _error(web.HTTPConflict, result)
        return web.json_response(self._describe(result), status=201)

    async def get_ready(self, request: web.Request) -> web.Response:
        if not self._controller.ready:
            raise _error(web.HTTPServiceUnavailable, "this controller has no quorum")
        return web.Response(status=204)

    async def list_flows(self, request: web.Request) -> web.Response:
        await self._repair_if_asked(request)
        return web.json_response([self._describe(flow) for flow in sorted(self._state.flows, key=lambda f: f.id)])

    async def get_flow(self, request: web.Request) -> web.Response:
        await self._repair_if_asked(request)
        return web.json_response(self._describe(self._find(int(request.match_info["id"]))))

    async def remove_flow(self, request: web.Request) -> web.Response:
        await self._end(self._find(int(request.match_info["id"])), "removed")
        return web.Response(status=204)

    async def get_state(self, request: web.Request) -> web.Response:
        await self._repair_if_asked(request)
        replica, credits = self._replica, self._controller.events.credits()
        if isinstance(counters := credits.get("resources"), list):
            resources = Resources(self._state.graph, self._controller.config)
            credits["resources"] = {resources.name(index): counter for index, counter in enumerate(counters)}
        part = replica.find(Ballots)
        ballots = zip(part.levels.names, part.levels.ballots, strict=True) if part else ()
        return web.json_response({
            "controller": controller_name(replica.me),
            "model": replica.settings.model,
            "live_peers": [controller_name(peer) for peer in replica.alive],
            "version_vector": {controller_name(index): seq for index, seq in enumerate(replica.log.vector)},
            "flows": len(self._state.flows),
            "digest": self._state.digest(),
            "levels": {name: ballot.level for name, ballot in ballots},
            "credits": credits,
        })  # fmt: skip

    async def list_conflicts(self, request: web.Request) -> web.Response:
        pending = self._conflicts().items()
        return web.json_response([{"id": n, "flows": [self._describe(f) for f in flows]} for n, flows in pending])

    async def settle_conflict(self, request: web.Request) -> web.Response:
        keep = (await _body(request, _Choice)).keep
        flows = self._conflicts().get(int(request.match_info["id"]))
        if flows is None:
            raise _error(web.HTTPNotFound, "no such conflict is pending")
        losers = [flow for flow in flows if request_of(flow.id) != keep]
        if len(losers) != 1:
            raise _error(web.HTTPBadRequest, f"keep must be {' or '.join(str(request_of(f.id)) for f in flows)}")
        await self._end(losers[0], "conflict")
        return web.Response(status=204)

    def _conflicts(self) -> dict[int, list[Flow]]:
        pending = part.pending() if (part := self._replica.find(Conflicts)) else {}
        return {number: [op.flow for op in pair if isinstance(op, Admit)] for number, pair in pending.items()}

    def _find(self, request: int) -> Flow:
        tries = (self._state.flow(flow_id(request, attempt)) for attempt in reversed(range(2**TRY_BITS)))
        if (flow := next(filter(None, tries), None)) is None:
            raise _error(web.HTTPNotFound, f"this controller knows no live flow {request}")
        return flow

    async def _end(self, flow: Flow, reason: str) -> None:
        self._driver.call(self._controller.submit, End(flow.id, reason))
        for _ in range(_PATIENCE_S * 100):  # under `strong` it goes through the log
            if not self._state.flow(flow.id):
                return
            await asyncio.sleep(0.01)
        raise _error(web.HTTPGatewayTimeout, f"not committed within {_PATIENCE_S} s")

    async def _repair_if_asked(self, request: web.Request) -> None:
        if request.query.get("repair", "false").lower() in ("", "1", "true"):
            done: asyncio.Future[None] = asyncio.Future()
            self._driver.call(self._controller.synchronise, lambda: done.set_result(None))
            await _answer_of(done)

    def _describe(self, flow: Flow) -> dict[str, Any]:
        path = [f"s{switch + 1}" for switch in self._state.graph.switches_on(flow.path)]
        return {
            "id": request_of(flow.id),
            "src": path[0],
            "dst": path[-1],
            "bandwidth_mbps": flow.bps / 1e6,
            "path": path,
            "controller": controller_name(flow.origin),
            "udp_ports": udp_ports(flow.id),
        }


async def serve_api(driver: Driver, port: int, socket: Path) -> None:
    """On the sandbox's loopback, and on a Unix socket that can be reached from outside it."""

    @web.middleware
    async def only_when_serving(request: web.Request, handler: Any) -> Any:
        if not driver.controller.serving:
            raise _error(web.HTTPServiceUnavailable, "this controller is starting, or catching up")
        return await handler(request)

    api, number = Api(driver), r"{id:\d{1,12}}"
    app = web.Application(middlewares=[_errors_as_json, only_when_serving])
    app.add_routes([
        web.post("/flows", api.add_flow),
        web.get("/flows", api.list_flows),
        web.get(f"/flows/{number}", api.get_flow),
        web.delete(f"/flows/{number}", api.remove_flow),
        web.get("/ready", api.get_ready),
        web.get("/state", api.get_state),
        web.get("/conflicts", api.list_conflicts),
        web.post(f"/conflicts/{number}", api.settle_conflict),
    ])  # fmt: skip
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    try:
        await web.UnixSite(runner, socket).start()
    except OSError as error:  # shared folders of virtual machines cannot hold sockets
        logging.warning("the API is on loopback only: %s", error)
