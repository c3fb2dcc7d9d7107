"""The northbound HTTP API. docs/api.md lists its routes."""

import asyncio
import json
import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from testbed_controllers.control.actions import Abandon, Deliver
from testbed_controllers.control.events import ApiCall, Event, ReadRepair
from testbed_controllers.control.inspection import Inspector
from testbed_controllers.routing.graph import Graph, Wiring
from testbed_controllers.routing.operations import (
    FIRST_FROM_API,
    FIRST_PRELOADED,
    IDS_EACH,
    TRY_BITS,
    End,
    Flow,
    FlowRequest,
    flow_id,
    local_flow_ids,
    request_of,
)
from testbed_controllers.runtime.app import Answer, Ticket
from testbed_controllers.runtime.event_loop import until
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
    def __init__(self, me: int, wiring: Wiring, inspector: Inspector, handle: Callable[[Event], None]) -> None:
        self._handle, self._inspector, self._graph = handle, inspector, Graph(wiring)
        self._balances = bool(wiring.servers)
        self._new_id = local_flow_ids(FIRST_FROM_API, me, self._inspector.flow)
        self._switches = {f"s{index + 1}": index for index in range(self._graph.switches)}

    async def add_flow(self, request: web.Request) -> web.Response:
        body = await _body(request, _NewFlow)
        to_service = body.dst is None and self._balances
        src = self._switches.get(body.src)
        dst = self._graph.service if to_service else self._switches.get(body.dst or "")
        if src is None or dst is None or src == dst:
            raise _error(web.HTTPBadRequest, f"src and dst must be two of s1 to s{len(self._switches)}")
        injected = body.injected
        if (number := flow_id(injected.request, injected.attempt) if injected else self._new_id()) is None:
            raise _error(web.HTTPConflict, f"this controller holds {IDS_EACH} flows from the API, and can name no more")
        wanted = FlowRequest(number, src, dst, round(body.bandwidth_mbps * 1e6), body.lifetime_s or math.inf)
        awaited: asyncio.Future[Answer] = asyncio.Future()
        self._handle(ApiCall(wanted, Ticket(awaited.set_result)))
        if not isinstance(answer := await _answer_of(awaited), Deliver):
            raise _error(web.HTTPServiceUnavailable if isinstance(answer, Abandon) else web.HTTPConflict, answer.reason)
        return web.json_response(self._describe(answer.flow), status=201)

    async def get_ready(self, request: web.Request) -> web.Response:
        if not self._inspector.ready:
            raise _error(web.HTTPServiceUnavailable, "this controller has no quorum")
        return web.Response(status=204)

    async def list_flows(self, request: web.Request) -> web.Response:
        await self._repair_if_asked(request)
        return web.json_response([self._describe(flow) for flow in self._inspector.flows])

    async def get_flow(self, request: web.Request) -> web.Response:
        await self._repair_if_asked(request)
        return web.json_response(self._describe(self._find(int(request.match_info["id"]))))

    async def remove_flow(self, request: web.Request) -> web.Response:
        await self._end(self._find(int(request.match_info["id"])), "removed")
        return web.Response(status=204)

    async def get_state(self, request: web.Request) -> web.Response:
        await self._repair_if_asked(request)
        return web.json_response(self._inspector.describe())

    async def list_conflicts(self, request: web.Request) -> web.Response:
        pending = self._inspector.conflicts.items()
        return web.json_response([{"id": n, "flows": [self._describe(f) for f in flows]} for n, flows in pending])

    async def settle_conflict(self, request: web.Request) -> web.Response:
        keep = (await _body(request, _Choice)).keep
        flows = self._inspector.conflicts.get(int(request.match_info["id"]))
        if flows is None:
            raise _error(web.HTTPNotFound, "no such conflict is pending")
        losers = [flow for flow in flows if request_of(flow.id) != keep]
        if len(losers) != 1:
            raise _error(web.HTTPBadRequest, f"keep must be {' or '.join(str(request_of(f.id)) for f in flows)}")
        await self._end(losers[0], "conflict")
        return web.Response(status=204)

    def _find(self, request: int) -> Flow:
        tries = (self._inspector.flow(flow_id(request, attempt)) for attempt in reversed(range(2**TRY_BITS)))
        if (flow := next(filter(None, tries), None)) is None:
            raise _error(web.HTTPNotFound, f"this controller knows no live flow {request}")
        return flow

    async def _end(self, flow: Flow, reason: str) -> None:
        self._handle(ApiCall(End(flow.id, reason)))
        if not await until(lambda: not self._inspector.flow(flow.id), _PATIENCE_S):  # under `strong`, through the log
            raise _error(web.HTTPGatewayTimeout, f"not committed within {_PATIENCE_S} s")

    async def _repair_if_asked(self, request: web.Request) -> None:
        if request.query.get("repair", "false").lower() in ("", "1", "true"):
            done: asyncio.Future[None] = asyncio.Future()
            self._handle(ReadRepair(lambda: done.set_result(None)))
            await _answer_of(done)

    def _describe(self, flow: Flow) -> dict[str, Any]:
        path = [f"s{switch + 1}" for switch in self._graph.switches_on(flow.path)]
        return {
            "id": request_of(flow.id),
            "src": path[0],
            "dst": path[-1],
            "bandwidth_mbps": flow.bps / 1e6,
            "path": path,
            "controller": controller_name(flow.origin),
            "udp_ports": udp_ports(flow.id),
        }

    @web.middleware
    async def _only_when_serving(self, request: web.Request, handler: Any) -> Any:
        if not self._inspector.serving:
            raise _error(web.HTTPServiceUnavailable, "this controller is starting, or catching up")
        return await handler(request)

    async def serve(self, port: int, socket: Path) -> None:
        """On the sandbox's loopback, and on a Unix socket that can be reached from outside it."""
        app, number = web.Application(middlewares=[_errors_as_json, self._only_when_serving]), r"{id:\d{1,12}}"
        app.add_routes([
            web.post("/flows", self.add_flow),
            web.get("/flows", self.list_flows),
            web.get(f"/flows/{number}", self.get_flow),
            web.delete(f"/flows/{number}", self.remove_flow),
            web.get("/ready", self.get_ready),
            web.get("/state", self.get_state),
            web.get("/conflicts", self.list_conflicts),
            web.post(f"/conflicts/{number}", self.settle_conflict),
        ])  # fmt: skip
        runner = web.AppRunner(app, access_log=None)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", port).start()
        try:
            await web.UnixSite(runner, socket).start()
        except OSError as error:  # shared folders of virtual machines cannot hold sockets
            logging.warning("the API is on loopback only: %s", error)
