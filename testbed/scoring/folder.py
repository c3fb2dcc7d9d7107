"""Creates and fills a run folder."""

import json
import re
from datetime import datetime
from itertools import count
from pathlib import Path

import networkx as nx

from testbed.errors import InputError
from testbed.history import History
from testbed.plan.plan import Plan
from testbed.scenario.files import save_scenario
from testbed.scenario.modules import record_modules
from testbed.scoring.findings import write_requests, write_table
from testbed.scoring.summary import Summary, findings_of, summarise
from testbed.topology.model import switch_name
from testbed.writing import hand_over_at_exit, write_whole
from testbed_controllers.runtime.layout import controller_name

ORACLE = "oracle"


def arm_folder(folder: Path, name: str) -> Path:
    """Of the run itself, which has no name; of its oracle; or of a baseline."""
    return folder / (name if name in ("", ORACLE) else f"baselines/{name}")


def safe_name(name: str) -> str:
    return re.sub(r"[^\w.-]+", "_", name).strip(".")[:60] or "scenario"


def create_folder(name: str, out: Path | None) -> Path:
    """`out`, else runs/<name>/<time>/ with a `latest` link. Earlier results are never overwritten."""
    try:
        if out is None:
            return _create_dated(Path("runs", safe_name(name)))
        hand_over_at_exit(out)
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            raise InputError(f"{out} is not empty, and results are never overwritten; choose another --out")
    except OSError as error:
        raise InputError(f"cannot create {error.filename}: {error.strerror}") from None
    return out


def _create_dated(parent: Path) -> Path:
    stamp = datetime.now().strftime("%Y%m%d-%H%M%S")
    hand_over_at_exit(parent)
    parent.mkdir(parents=True, exist_ok=True)
    for attempt in count(1):
        folder = parent / (stamp if attempt == 1 else f"{stamp}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    link = parent / f".latest-{folder.name}"
    link.symlink_to(folder.name)
    link.replace(parent / "latest")
    return folder


def write_inputs(folder: Path, plan: Plan) -> None:
    try:
        # Whoever makes logs/ owns the folder, should two runs be given the same one at once.
        (folder / "logs").mkdir(parents=True)
    except FileExistsError:
        raise InputError(f"another run is writing to {folder}; choose another --out") from None
    save_scenario(plan.scenario, folder)
    record_modules(folder)
    nx.write_graphml(network_graph(plan), folder / "topology.graphml")


def network_graph(plan: Plan) -> nx.Graph:
    graph, channels_s = nx.Graph(), plan.home_channels_s
    for index, switch in enumerate(plan.topology.switches):
        place = {"x": float(switch.position[0]), "y": float(switch.position[1])} if switch.position else {}
        home = controller_name(plan.config.home_of(index)) if plan.config else "any"
        place |= {"channel_delay_ms": channels_s[index] * 1e3} if channels_s else {}
        graph.add_node(switch_name(index), label=switch.label, controller=home, **place)
    for link in plan.topology.links:
        delay = {"delay_ms": link.delay_s * 1e3} if link.delay_s else {}
        graph.add_edge(switch_name(link.a), switch_name(link.b), capacity_mbps=link.capacity_bps / 1e6, **delay)
    return graph


def write_results(folder: Path, plan: Plan, engine: str, history: History) -> Summary:
    """summary.json comes last, so a folder that has one is whole."""
    summary = summarise(plan, engine, history, findings := findings_of(plan, history))
    for name, write in (file for found in findings for file in found.files.items()):
        write(folder / name)
    write_requests(folder / "requests.csv", plan, history, findings)
    events = (
        [f"{e.at:.6f}", "" if e.controller is None else controller_name(e.controller), e.kind, json.dumps(e.details)]
        for e in history.events
    )
    write_table(("time_s", "controller", "kind", "details"), events, folder / "events.csv")
    write_whole(folder / "summary.json", json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
    return summary
