"""The terms on which a run was played: what must be alike for two runs to be compared.

They are small enough to keep where the run's folder is not kept, as in a sweep or in the nights' history.
"""

import hashlib
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
from msgspec import Struct, convert
from numpy.typing import ArrayLike

from testbed.inputs.units import DURATION
from testbed.plan.plan import Plan
from testbed.results.files import read_json, reading
from testbed.results.runs import Run, read_settings
from testbed.scenario.files import save_scenario
from testbed.scenario.modules import RECORD, Digests, module_digests
from testbed.scoring.cautions import real_rate, unmodelled_queue_ms
from testbed.scoring.folder import network_graph
from testbed.topology.model import switch_name

WORKLOAD = ("traffic.", "routing.evict_above", "routing.victims")
BETWEEN_CONTROLLERS = ("controllers.delay", "controllers.jitter", "controllers.at")
_KEPT = (
    *WORKLOAD,
    *BETWEEN_CONTROLLERS,
    *("seed", "faults", "switches.", "routing.", "consistency.model", "simulation.", "controllers.service."),
)


class _Modules(Struct):
    imported: Digests


class Terms(Struct, frozen=True, omit_defaults=True):
    settings: dict[str, str]  # under dotted keys
    modelled: bool = False
    controllers: int = 0
    offered: int = 0
    # Digests, so that a network or a class is the same whatever file it came from.
    network: str = ""
    requests: str = ""
    cost_file: str = ""
    servers: dict[str, float] = {}
    channel_ms: float = 0.0  # from a switch to its controller, on average
    queue_ms: float = 0.0  # that a simulated run leaves out, if that matters

    def under(self, *prefixes: str) -> dict[str, str]:
        return {key: value for key, value in self.settings.items() if key.startswith(prefixes)}

    @property
    def cost(self) -> tuple[str, str, list[tuple[str, str]]]:
        """The one that it was scored by: its class, its file and its arguments."""
        named, parameters = _scoring_keys(self.settings)
        arguments = sorted((key.removeprefix(parameters), value) for key, value in self.under(parameters).items())
        return self.settings.get(named, "flows").rpartition(":")[2], self.cost_file, arguments


@lru_cache(maxsize=32)
def terms_of_run(run: Run) -> Terms:
    summary, rows = run.summary, run.requests
    modelled = summary["latency"] == "modelled"
    with reading(run.folder / "scenario.yaml"):
        request_s = float(DURATION.parse(run.settings.get("controllers.service.request", "0s")))
    rate = real_rate(run.settings.get("consistency.model", ""), summary["network"]["controllers"], request_s)
    ends = (rows[column].to_numpy(str) for column in ("src", "dst"))
    return Terms(
        _kept(run.settings),
        cost_file=_cost_file(run.settings, run.folder, modules_of(run)),
        modelled=modelled,
        controllers=summary["network"]["controllers"],
        offered=summary["requests"]["offered"],
        network=_network(run.topology),
        requests=_digest(*ends, rows["bandwidth_mbps"].to_numpy(float), rows["warmup"].to_numpy(bool)),
        servers={server["switch"]: server["capacity_mbps"] for server in summary.get("servers", ())},
        channel_ms=summary["network"].get("channel_delay_ms", {}).get("mean", 0.0),
        queue_ms=unmodelled_queue_ms(rows["sent_s"].to_numpy(float), rate) if modelled else 0.0,
    )


def terms_of_plan(plan: Plan, modelled: bool) -> Terms:
    """To set beside those of other plans."""
    requests, rate = plan.requests, real_rate(plan.model, plan.size, plan.request_s)
    with TemporaryDirectory() as folder:
        settings = read_settings(save_scenario(plan.scenario, Path(folder)))
        cost_file = _cost_file(settings, Path(folder), module_digests(Path(folder)))
    return Terms(
        _kept(settings),
        cost_file=cost_file,
        modelled=modelled,
        controllers=plan.size,
        offered=len(requests),
        network=_network(network_graph(plan)),
        requests=_digest(requests.src, requests.dst, requests.bps, [requests.warmup]),
        servers={switch_name(switch): bps / 1e6 for switch, bps in plan.topology.servers},
        channel_ms=1e3 * float(np.mean(plan.home_channels_s or [0])),
        queue_ms=unmodelled_queue_ms(requests.at_s, rate) if modelled else 0.0,
    )


def modules_of(run: Run) -> Digests:
    path = run.folder / RECORD
    return convert(read_json(path, _Modules, 1), _Modules).imported if path.exists() else {}


def _scoring_keys(settings: dict[str, str]) -> tuple[str, str]:
    """That which names the cost, and the start of those of its arguments."""
    if "routing.score" in settings:
        return "routing.score", "routing.score_parameters."
    return "routing.cost", "routing.parameters."


def _cost_file(settings: dict[str, str], folder: Path, imported: Digests) -> str:
    """With the user's own modules that it imports."""
    if not (file := folder / (name := settings.get(_scoring_keys(settings)[0], "").rpartition(":")[0])).is_file():
        return ""
    return _digest([file.read_bytes().replace(b"\r\n", b"\n")], *imported.get(name, {}).values())


def _kept(settings: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in settings.items() if key.startswith(_KEPT)}


def _network(graph: nx.Graph) -> str:
    links = graph.edges(data=True)
    return _digest(sorted(f"{sorted(ends)} {p['capacity_mbps']:.9g} {p.get('delay_ms', 0):.9g}" for *ends, p in links))


def _digest(*columns: ArrayLike) -> str:
    return hashlib.sha256(b"".join(np.asarray(column).tobytes() for column in columns)).hexdigest()[:16]
