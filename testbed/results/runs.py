"""Reads a run folder back. Columns and keys that it does not know are kept, and the scenario is not validated."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal
from xml.etree.ElementTree import ParseError

import networkx as nx
import pandas as pd
import yaml
from msgspec import Meta, Struct, convert

from testbed.errors import InputError
from testbed.figures import OVERBOOKED, Figure
from testbed.plan.plan import ClusterKind
from testbed.results.files import read_json, read_table, reading, refuse_rows
from testbed.scoring.design import Design
from testbed.scoring.samples import OUTCOMES
from testbed.scoring.summary import FORMAT, Expectation, Summary
from testbed.wording import on_one_line

STAGES = ("to_controller_ms", "sync_wait_ms", "search_ms", "install_ms", "delivery_ms")
_DETAILS = {"round": ("number",), "level": ("fragment", "level"), "conflicts": ("count",)}


class _Requests(Struct):
    offered: int
    admitted: int
    rejected: int | None
    lost: int
    duplicated: int
    overbooked: int | None


class _Setup(Struct):
    p50: float | None
    p95: float | None
    p99: float | None


class _Suboptimality(Struct):
    mean: float | None
    p99: float | None
    share: float | None


class _Sync(Struct):
    rounds: int | None
    messages: int | None
    bytes: int | None


class _Network(Struct):
    switches: int
    links: int
    controllers: int


class _Fault(Struct):
    kind: str
    what: str
    at_s: float
    healed_s: float | None


class _Server(Struct):
    switch: str
    capacity_mbps: Annotated[float, Meta(gt=0)]
    mean_load_mbps: float | None


class _Summary(Struct):
    """What every format 1 summary has. A key that is added later needs a default, for the folders made before."""

    name: str
    complete: bool
    failure: str | None
    engine: str
    latency: Literal["measured", "modelled"]
    ready_s: float | None
    requests: _Requests
    setup_ms: _Setup
    suboptimality_pct: _Suboptimality
    path_cost: dict[str, float | None]
    sync: _Sync
    faults: list[_Fault]
    invariants: dict[str, bool]
    violations: dict[str, list[str]]
    warnings: list[str]
    network: _Network
    versions: dict[str, Any]
    host: dict[str, Any]
    expectations: list[Expectation] = []
    experiment: Design | None = None
    cluster: ClusterKind = "ours"
    arms: list[str] = []
    sync_wait_ms: dict[str, float | None] = {}
    queue_wait_ms: dict[str, float | None] = {}
    controllers: dict[str, dict[str, float | None]] = {}
    load: dict[str, float | None] = {}
    flows: dict[str, int | None] = {}
    recovery_ms: dict[str, float | None] = {}
    carried: dict[str, float | None] = {}
    imbalance: dict[str, float | None] = {}
    regret_pct: dict[str, float | None] = {}
    servers: list[_Server] = []


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A run as its folder holds it. Each table is read, and checked, when it is first used."""

    folder: Path
    summary: Summary
    oracle: "Run | None"  # None if it was skipped, or stopped before it had results
    baselines: "dict[str, Run]" = field(default_factory=dict)  # by name

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    @property
    def design(self) -> Design:
        """A run that is older than this record was played by itself."""
        return convert(self.summary.get("experiment") or {"played": "alone"}, Design)

    @property
    def is_outside(self) -> bool:
        """Its controllers were not ours. An older folder stores no kind, and shows it by having no reservations."""
        if kind := self.summary.get("cluster"):
            return kind in ("started", "connected")
        return self.summary["requests"]["overbooked"] is None

    @property
    def workload(self) -> str:
        """The one whose figures it has. Carried traffic has none if the run stopped early."""
        return "balancing" if "servers" in self.summary else "carrying" if "carried" in self.summary else "routing"

    @property
    def has_service(self) -> bool:
        """Its controllers had service times, and were sent requests."""
        return self.summary.get("load", {}).get("longest_queue") is not None

    def can_have(self, figure: Figure) -> bool:
        return not (figure.only_ours and self.is_outside)

    @property
    def beside(self) -> "dict[str, Run]":
        """The other arms: the baselines, then the oracle."""
        return self.baselines | ({"oracle": self.oracle} if self.oracle else {})

    @property
    def unfinished(self) -> list[str]:
        """The other arms that stopped early, left no results, or never had their turn."""
        begun = [path.name for path in (*sorted(self.folder.glob("baselines/*/")), *self.folder.glob("oracle/"))]
        planned = [*self.summary.get("arms", ()), *begun]
        whole = [name for name, arm in self.beside.items() if arm.summary["complete"]]
        return [name for name in dict.fromkeys(planned) if name not in whole]

    @cached_property
    def requests(self) -> pd.DataFrame:
        """requests.csv. An empty number is NaN, and an empty text is ""."""
        path, counts = self.folder / "requests.csv", self.summary["requests"]
        always = ("id", "bandwidth_mbps", "sent_s", "overbooked", "warmup")
        numbers = (*always, "order", "ended_at_order", "cost", "optimal_cost", "setup_ms", *STAGES)
        queued = ["queue_wait_ms"] * self.has_service
        texts = ("controller", "src", "dst", "outcome", "path", "reason", "ended_by")
        names = ("src_name", "dst_name", "path_names", "server")
        filled = [name for name in always if name != "overbooked" or self.can_have(OVERBOOKED)]
        table = read_table(path, [*numbers, *queued], texts, (*filled, "src", "dst", "outcome"), names)
        with reading(path):
            refuse_rows(table["outcome"], ~table["outcome"].isin(OUTCOMES), f"is none of {', '.join(OUTCOMES)}")
            refuse_rows(table["setup_ms"], table["setup_ms"].isna() & (table["outcome"] == "admitted"), "is missing")
            for name in OUTCOMES:
                if (rows := int((table["outcome"] == name).sum())) != (counts.get(name) or 0):
                    raise ValueError(f"it has {rows} {name} requests, but summary.json counts {counts.get(name)}")
        return table.sort_values("id", ignore_index=True)

    @cached_property
    def events(self) -> pd.DataFrame:
        """events.csv, with `details` as dictionaries."""
        path = self.folder / "events.csv"
        table = read_table(path, ["time_s"], ["controller", "kind", "details"], filled=["time_s", "kind", "details"])
        with reading(path):
            details = list(map(_details, table["kind"].tolist(), table["details"].tolist()))
            refuse_rows(table["details"], pd.isna(pd.Series(details, dtype=object)), "is not that event's JSON")
        return table.assign(details=pd.Series(details, dtype=object))

    @cached_property
    def changes(self) -> pd.DataFrame:
        """changes.csv: what changed the true state and is in no request's row."""
        numbers = ("at_order", "time_s", "request", "try", "bandwidth_mbps")
        return read_table(self.folder / "changes.csv", numbers, ("kind", "path"), filled=("at_order", "kind", "path"))

    @cached_property
    def best_paths(self) -> pd.DataFrame | None:
        """best_paths.csv, which older folders lack."""
        path = self.folder / "best_paths.csv"
        return read_table(path, ["id"], ["best_path"], filled=["id"]) if path.exists() else None

    @cached_property
    def streams(self) -> pd.DataFrame | None:
        """streams.csv, if the flows carried traffic."""
        numbers = ("request", "try", "bandwidth_mbps", "loss_pct", "queueing_ms", "gap_ms")
        return self._of_traffic("streams.csv", numbers, ("src", "dst", "ended_by"), numbers[:3])

    @cached_property
    def links(self) -> pd.DataFrame | None:
        """links.csv, if the flows carried traffic."""
        numbers = ("offered_pct", "loss_pct", "queueing_ms", "broken_pct")
        return self._of_traffic("links.csv", numbers, ("src", "dst"), ("src", "dst"))

    @cached_property
    def servers(self) -> pd.DataFrame | None:
        """servers.csv, if it ran the load balancer."""
        if self.workload != "balancing":
            return None
        numbers = ("time_s", "imbalance_mbps", *(f"{server['switch']}_mbps" for server in self.summary["servers"]))
        return read_table(self.folder / "servers.csv", numbers, (), filled=numbers)

    @cached_property
    def load(self) -> pd.DataFrame | None:
        """load.csv, if its controllers had service times."""
        numbers = ("from_s", "until_s", "requests", "busy_pct", "longest_queue", "queue_drops")
        return read_table(self.folder / "load.csv", numbers, ["controller"], numbers) if self.has_service else None

    def _of_traffic(self, name: str, *columns: tuple[str, ...]) -> pd.DataFrame | None:
        return read_table(self.folder / name, *columns) if self.workload == "carrying" else None

    @cached_property
    def topology(self) -> nx.Graph:
        path = self.folder / "topology.graphml"
        with reading(path, ParseError, nx.NetworkXError, KeyError):
            graph = nx.Graph(nx.read_graphml(path))
            if (len(graph), len(graph.edges)) != tuple(self.summary["network"][key] for key in ("switches", "links")):
                raise ValueError("it does not have the switches and links that summary.json counts")
            if not all(isinstance(mbps, int | float) and mbps > 0 for *_, mbps in graph.edges(data="capacity_mbps")):
                raise ValueError("a link has no capacity_mbps")
        return graph

    @cached_property
    def scenario_text(self) -> str:
        with reading(path := self.folder / "scenario.yaml"):
            return path.read_text(encoding="utf-8-sig")

    @cached_property
    def settings(self) -> dict[str, str]:
        """scenario.yaml as text under dotted keys, such as `consistency.level`."""
        return read_settings(self.folder / "scenario.yaml")


def read_settings(path: Path) -> dict[str, str]:
    with reading(path, yaml.YAMLError):
        data = yaml.load(path.read_text(encoding="utf-8-sig"), yaml.BaseLoader)
        if not isinstance(data, dict) or "topology" not in data:
            raise ValueError("it is not a scenario")
        return _flatten(data, "")


def read_run(folder: Path | str) -> Run:
    """Raises InputError for a folder that is no run, is damaged, or comes from a newer release."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder" if folder.exists() else f"there is no folder {folder}")
    if not (folder / "summary.json").exists():
        raise InputError(f"{folder} has no summary.json: {_why_no_summary(folder)}")
    summary = read_json(folder / "summary.json", _Summary, FORMAT)
    oracle = folder / "oracle"
    baselines = {path.parent.name: read_run(path.parent) for path in sorted(folder.glob("baselines/*/summary.json"))}
    return Run(folder, summary, read_run(oracle) if (oracle / "summary.json").exists() else None, baselines)


def _why_no_summary(folder: Path) -> str:
    if (folder / "logs").is_dir():
        return "the run is still going, or was killed before it wrote its results"
    if (folder / "latest").is_dir():
        return f"it is not a run folder; did you mean {folder / 'latest'}?"
    return "it is not a run folder"


def _details(kind: str, text: str) -> dict[str, Any] | None:
    try:
        details = json.loads(text)
    except ValueError:
        return None
    return details if isinstance(details, dict) and all(key in details for key in _DETAILS.get(kind, ())) else None


def _flatten(data: dict[str, Any], prefix: str) -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in data.items():
        flat |= _flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: on_one_line(value)}
    return flat
