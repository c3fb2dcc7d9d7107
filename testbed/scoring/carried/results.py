"""The carried traffic's figures and tables, whichever engine played the run."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from testbed.history import History
from testbed.history.packets import FRAME_BITS
from testbed.plan.faults import Fault
from testbed.plan.plan import Plan
from testbed.scoring.carried.measured import measure
from testbed.scoring.carried.modelled import model
from testbed.scoring.carried.tally import BROKEN_ABOVE, Tally, brokenness, figures_of, lives_of, loss_of, queueing_ms
from testbed.scoring.findings import Findings
from testbed.scoring.recovery import outside_recovery
from testbed.scoring.replay import Replay, spans_of
from testbed.topology.model import switch_name
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import attempt_of, request_of

_NEGLIGIBLE_MS = 0.5
_OF_CONGESTION = ("loss_pct", "queueing_ms", "broken", "broken_pct")


def find(plan: Plan, history: History, replay: Replay | None) -> Findings:
    """A measurement has the model's loss beside it."""
    lives = lives_of(plan, replay) if replay else {}
    if history.packets is None:
        assert replay, "only our own controllers are simulated"
        tally = model(plan, history, replay, lives)
    else:
        tally = measure(plan, history.packets, lives)
        modelled = figures_of(model(plan, history, replay, lives)) if replay else {}
        tally.facts["modelled_loss_pct"] = modelled.get("loss_pct")
        found_ms, expected_ms = figures_of(tally)["queueing_ms"], modelled.get("queueing_ms")
        if found_ms and expected_ms is not None and found_ms > 2 * expected_ms + _NEGLIGIBLE_MS:
            tally.warnings.append(
                f"most of the queueing delay of {found_ms:.2f} ms comes from the scale: on a link that is nearly full, "
                f"packets so few and large wait for each other, where the reservations explain {expected_ms:.2f} ms; "
                "lower emulation.scale"
            )
    faults = tally.faults if replay else _with_mending(plan, history, tally)
    tables = {"streams.csv": _streams(tally), "links.csv": _links(plan, tally)}
    files = {name: partial(_write, columns, tally) for name, columns in tables.items()}
    return Findings({"carried": figures_of(tally)}, faults, warnings=tally.warnings, files=files)


def _with_mending(plan: Plan, history: History, tally: Tally) -> dict[Fault, dict[str, float | None]]:
    """Only the streams show whether an outside controller mended the flows that a link cut, and not just new ones."""
    faults = dict(tally.faults)
    for fault, span in spans_of(plan, history).items():
        if mending := tally.mending.get(fault):
            held_s = outside_recovery(plan, history, fault, *span)["reprovision_s"]
            seconds = None if mending.unrepaired or held_s is None else max(held_s, mending.dark_s)
            faults[fault] = faults[fault] | {"unrepaired": mending.unrepaired, "reprovision_s": seconds}
    return faults


def _write(columns: dict[str, Any], tally: Tally, path: Path) -> None:
    table = pd.DataFrame(columns | {name: np.nan for name in _OF_CONGESTION if name in columns and not tally.trusted})
    table.to_csv(path, index=False, float_format="%.9g", lineterminator="\n")


def _streams(tally: Tally) -> dict[str, Any]:
    streams = tally.streams.assign(broken=brokenness(tally)).sort_values("flow")
    columns = {
        "request": streams["flow"].map(request_of),
        "try": streams["flow"].map(attempt_of) + 1,
        **{end: streams[end].map(switch_name) for end in ("src", "dst")},
        "bandwidth_mbps": streams["bps"] / 1e6,
        **{name: streams[name].astype(float).round(6) for name in ("from_s", "until_s")},
        "ended_by": streams["ended_by"],
        "loss_pct": np.round(100 * loss_of(streams), 4),
        "queueing_ms": queueing_ms(streams).round(3),
        "broken": streams["broken"],
        "gap_ms": (1e3 * streams["gap_s"]).round(3),
    }
    if "scale" in tally.facts:
        columns |= {"interval_ms": (1e3 * streams["interval_s"]).round(3), "packets": streams["sent"]}
        columns |= {name: streams[name] for name in ("judged", "looped")}
    return columns


def _links(plan: Plan, tally: Tally) -> dict[str, Any]:
    """Each direction of each link."""
    graph, crossings = Graph(plan.topology.wiring()), tally.crossings[tally.crossings["sent"] > 0]
    crossings = crossings.assign(streams=1, broken=crossings["congested"] > BROKEN_ABOVE * crossings["judged"])
    links = (
        crossings.assign(sampled=crossings["judged"] > 0)
        .groupby("edge")
        .sum()
        .reindex(range(len(graph.head)), fill_value=0)
    )
    sending_s = tally.streams["until_s"].max() - max(plan.warm_s, tally.streams["from_s"].min())
    bits = links["sent"] * (FRAME_BITS * tally.facts["scale"] if "scale" in tally.facts else 1)
    return {
        "src": list(map(switch_name, graph.tail)),
        "dst": list(map(switch_name, graph.head)),
        "capacity_mbps": graph.capacity / 1e6,
        "offered_pct": (100 * bits / graph.capacity / sending_s).round(3),
        "loss_pct": (100 * links["congested"] / links["judged"]).round(4),
        "queueing_ms": queueing_ms(links).round(3),
        "streams": links["streams"],
        "broken_pct": (100 * links["broken"] / links["sampled"]).round(3),
    }
