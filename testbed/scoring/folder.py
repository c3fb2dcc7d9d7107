"""Creates and fills a run folder."""

import csv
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
from testbed.scoring.balance import Balance
from testbed.scoring.invariants import check_invariants
from testbed.scoring.replay import Replay
from testbed.scoring.rows import write_requests
from testbed.scoring.summary import Summary, carried_by, summarise
from testbed.topology.model import switch_name
from testbed.writing import hand_over_at_exit, write_whole
from testbed_controllers.routing.operations import attempt_of, request_of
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
        home = "any" if plan.outside else controller_name(plan.cluster.home_of(index))
        place |= {"channel_delay_ms": channels_s[index] * 1e3} if channels_s else {}
        graph.add_node(switch_name(index), label=switch.label, controller=home, **place)
    for link in plan.topology.links:
        delay = {"delay_ms": link.delay_s * 1e3} if link.delay_s else {}
        graph.add_edge(switch_name(link.a), switch_name(link.b), capacity_mbps=link.capacity_bps / 1e6, **delay)
    return graph


def write_results(folder: Path, plan: Plan, engine: str, history: History) -> Summary:
    """summary.json comes last, so a folder that has one is whole."""
    replayed = Replay(plan, history)
    carried = carried_by(plan, history, replayed)
    summary = summarise(plan, engine, history, replayed, check_invariants(plan, history, replayed), carried)
    for name, table in carried.tables.items() if carried else ():
        table.to_csv(folder / name, index=False, float_format="%.9g", lineterminator="\n")
    if plan.topology.servers:
        Balance.of(plan, replayed).write(folder / "servers.csv", plan)
    write_requests(folder / "requests.csv", plan, history, replayed)
    _write_events(folder / "events.csv", history)
    _write_changes(folder / "changes.csv", replayed)
    _write_best_paths(folder / "best_paths.csv", replayed)
    write_whole(folder / "summary.json", json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n")
    return summary


def _write_events(path: Path, history: History) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time_s", "controller", "kind", "details"])
        for event in history.events:
            who = "" if event.controller is None else controller_name(event.controller)
            writer.writerow([f"{event.at:.6f}", who, event.kind, json.dumps(event.details)])


def _write_best_paths(path: Path, replay: Replay) -> None:
    switches_on = replay.final.graph.switches_on
    rows = (
        f"{request},{' '.join(map(switch_name, switches_on(best) if best else ()))}\n"
        for request, best in replay.best_paths.items()
    )
    path.write_text("id,best_path\n" + "".join(rows), encoding="utf-8", newline="")


def _write_changes(path: Path, replay: Replay) -> None:
    graph = replay.final.graph
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["at_order", "time_s", "kind", "request", "try", "bandwidth_mbps", "path", "ended_by"])
        for at_order, at, kind, subject, reason in replay.changes:
            if isinstance(subject, int):
                flow, switches = ["", "", ""], [graph.tail[2 * subject], graph.head[2 * subject]]
            else:
                flow = [str(request_of(subject.id)), str(attempt_of(subject.id) + 1), f"{subject.bps / 1e6:.15g}"]
                switches = graph.switches_on(subject.path)
            writer.writerow([at_order, f"{at:.6f}", kind, *flow, " ".join(map(switch_name, switches)), reason])
