"""What a run's report says of its workload."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from testbed.figures import BROKEN, IMBALANCE, PACKET_LOSS, QUEUEING, REGRET
from testbed.report.clusters import cluster_report
from testbed.report.page import Block, Cell, Section, Table
from testbed.report.vega.chart import Chart, Data
from testbed.report.vega.marks import amount, curves, panel
from testbed.report.vega.style import INK, Look, looks
from testbed.report.wording import figure, figure_label, is_modelled, number, short_labels
from testbed.results.measures import server_series
from testbed.results.runs import Run
from testbed.wording import counted

_SLICES = 300
_MOST_DRAWN = 12
_MOST_ROWS = 10


class RoutingReport:
    """Other workloads add to what it says."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def quality(self) -> str:
        """To end the report's first sentence."""
        return cluster_report(self._run).quality()

    def outcome(self) -> str:
        """To follow that sentence."""
        return ""

    def method(self) -> str:
        """How its figures were found, if a reader needs to be told."""
        return ""

    def sections(self, of_the_paths: Section) -> list[Section]:
        return [of_the_paths]


class CarryingReport(RoutingReport):
    def outcome(self) -> str:
        summary = self._run.summary
        loss, broken = PACKET_LOSS.of(summary), BROKEN.of(summary)
        if loss is None or broken is None:
            return ""
        words = f" The flows lost {number(loss)}% of their traffic, and {number(broken)}% had their guarantee broken"
        return f"{words}{' (modelled)' * is_modelled(summary)}."

    def method(self) -> str:
        carried = self._run.summary["carried"]
        if "scale" not in carried:
            return f"The traffic of {counted(carried['streams'], 'flow')} is modelled from their reservations."
        text = (
            f"{counted(carried['streams'], 'flow')} sent {counted(carried['packets'], 'packet')}, with every rate and "
            f"capacity divided by {carried['scale']:,.10g}."
        )
        if carried["left_out_pct"]:
            text += f" The {number(carried['left_out_pct'], 2)}% that met a stall of the machine are left out."
        if carried["own_drops"]:
            text += f" {counted(carried['own_drops'], 'loss', 'losses')} that may be the machine's doing: not counted."
        return text

    def sections(self, of_the_paths: Section) -> list[Section]:
        return [of_the_paths, Section("Carried traffic", list(self._blocks(self._run)))]

    def _blocks(self, run: Run) -> Iterator[Block]:
        assert run.links is not None and run.streams is not None
        yield self.method()
        if (modelled := run.summary["carried"].get("modelled_loss_pct")) is not None:
            yield f"For the same decisions, the simulator's model gives a loss of {number(modelled)}%."
        loss, broken, queueing = (figure_label(f, is_modelled(run.summary)) for f in (PACKET_LOSS, BROKEN, QUEUEING))
        both = {"loss_pct": loss, "queueing_ms": queueing}
        of_links = {"offered_pct": "offered (% of capacity)", **both, "broken_pct": broken}
        yield from _worst(run.links, "links", {"src": "from", "dst": "to"}, of_links)
        of_streams = {"bandwidth_mbps": "Mbit/s", **both, "gap_ms": "longest gap (ms)"}
        yield from _worst(run.streams, "streams", {"request": "request", "src": "from", "dst": "to"}, of_streams)


class BalancingReport(RoutingReport):
    def quality(self) -> str:
        run = self._run
        imbalance, regret = IMBALANCE.of(run.summary), REGRET.of(run.summary)
        if imbalance is None or regret is None:
            return ""
        ideal = IMBALANCE.of(run.oracle.summary) if run.oracle else None
        beside = "" if ideal is None else f" (the oracle's was {number(ideal)})"
        return (
            f", at a mean imbalance of {number(imbalance)} Mbit/s{beside} and a mean regret of {number(regret)} points"
        )

    def sections(self, of_the_paths: Section) -> list[Section]:
        return [Section("Servers", list(self._blocks(self._run))), of_the_paths]

    def _blocks(self, run: Run) -> Iterator[Block]:
        if (end_s := run.requests["sent_s"].max()) > 0:
            yield _load_chart(run, end_s)
        rows: list[list[str | Cell]] = [
            [_name(run, server["switch"]), figure(server["capacity_mbps"]), figure(server["mean_load_mbps"])]
            for server in run.summary["servers"]
        ]
        yield Table("servers", ["server", "capacity (Mbit/s)", "mean load (Mbit/s)"], rows)


def workload_report(run: Run) -> RoutingReport:
    return {"routing": RoutingReport, "carrying": CarryingReport, "balancing": BalancingReport}[run.workload](run)


def _worst(table: pd.DataFrame, name: str, labels: dict[str, str], figures: dict[str, str]) -> Iterator[Block]:
    lossy = table[table["loss_pct"] > 0]
    rows: list[list[str | Cell]] = [
        [*(str(row[key]) for key in labels), *(figure(row[key]) for key in figures)]
        for row in lossy.nlargest(_MOST_ROWS, "loss_pct").to_dict("records")
    ]
    if rows:
        yield f"Of the {len(table):,} rows of {name}.csv, {len(lossy):,} show a loss. These are the worst:"
        yield Table(f"worst_{name}", [*labels.values(), *figures.values()], rows, len(labels))


def _name(run: Run, switch: str) -> str:
    return str(run.topology.nodes.get(switch, {}).get("label", switch))


def _load_chart(run: Run, end_s: float) -> Chart:
    edges_s, servers = np.linspace(0, end_s, _SLICES + 1), run.summary["servers"][:_MOST_DRAWN]
    names = short_labels(
        " ".join(dict.fromkeys((server["switch"], _name(run, server["switch"])))) for server in servers
    )
    middles_s = (edges_s[1:] + edges_s[:-1]) / 2
    series, whole = looks(names.values()), Look("imbalance", INK, (1, 0))

    def over_time(column: str) -> Iterator[tuple[float, float]]:
        return zip(middles_s.tolist(), server_series(run, column, edges_s).tolist(), strict=True)

    loads = [
        {"series": look.label, "at": at, "load": mbps, "full": 100 * mbps / server["capacity_mbps"]}
        for look, server in zip(series, servers, strict=True)
        for at, mbps in over_time(f"{server['switch']}_mbps")
    ]
    imbalance = [{"series": whole.label, "at": at, "imbalance": mbps} for at, mbps in over_time("imbalance_mbps")]
    upper = amount("at", None, {"labels": False}, nice=False), amount("full", "Load (% of capacity)")
    x = amount("at", "Time from the start of the traffic (s)", nice=False)
    lower = x, amount("imbalance", "Imbalance (Mbit/s)")
    panels = [
        panel("loads", curves("time", *upper, series, "x", strokeWidth=1.5), 170),
        panel("imbalance", curves("time", *lower, [whole], "x", strokeWidth=1), 110),
    ]
    time = {"at": "time (s)"}
    data = {
        "loads": Data(loads, time | {"series": "server", "load": "load (Mbit/s)", "full": "load (% of capacity)"}),
        "imbalance": Data(imbalance, time | {"imbalance": "imbalance (Mbit/s)"}),
    }
    caption = f"What was reserved at each server, as the mean in each of {_SLICES} slices."
    caption += f" Only the first {_MOST_DRAWN} servers are drawn." * (len(run.summary["servers"]) > _MOST_DRAWN)
    return Chart("server_load", caption, data, {"": panels}, series, shares="x")
