"""What a run's report says of the load balancer's servers."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from testbed.analysis.measures import server_series
from testbed.analysis.stored import Run
from testbed.figures import IMBALANCE, REGRET
from testbed.report import style
from testbed.report.page import Block, Cell, Table
from testbed.report.style import Chart
from testbed.report.wording import figure, number

_SLICES = 400
_MOST_DRAWN = 12


def balance_words(run: Run) -> str:
    imbalance, regret = IMBALANCE.of(run.summary), REGRET.of(run.summary)
    if imbalance is None or regret is None:
        return ""
    ideal = IMBALANCE.of(run.oracle.summary) if run.oracle else None
    beside = "" if ideal is None else f" (the oracle's was {number(ideal)})"
    return f", at a mean imbalance of {number(imbalance)} Mbit/s{beside} and a mean regret of {number(regret)} points"


def server_blocks(run: Run) -> Iterator[Block]:
    if run.servers is None:
        return
    if (end_s := run.requests["sent_s"].max()) > 0:
        yield _load_chart(run, end_s)
    rows: list[list[str | Cell]] = [
        [_name(run, server["switch"]), figure(server["capacity_mbps"]), figure(server["mean_load_mbps"])]
        for server in run.summary["servers"]
    ]
    yield Table("servers", ["server", "capacity (Mbit/s)", "mean load (Mbit/s)"], rows)


def _name(run: Run, switch: str) -> str:
    return str(run.topology.nodes.get(switch, {}).get("label", switch))


def _load_chart(run: Run, end_s: float) -> Chart:
    edges_s = np.linspace(0, end_s, _SLICES + 1)
    at_s, servers = (edges_s[1:] + edges_s[:-1]) / 2, run.summary["servers"][:_MOST_DRAWN]

    def draw(figure: Figure) -> None:
        loads, imbalance = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        entries = []
        for index, server in enumerate(servers):
            full_pct = 100 * server_series(run, f"{server['switch']}_mbps", edges_s) / server["capacity_mbps"]
            entries.append((loads.plot(at_s, full_pct, **style.series(index))[0], _name(run, server["switch"])))
        imbalance.plot(at_s, server_series(run, "imbalance_mbps", edges_s), color=style.INK, linewidth=1)
        loads.set(ylabel="Load (% of capacity)", ylim=(0, None))
        imbalance.set(xlabel="Time from the start of the traffic (s)", ylabel="Imbalance (Mbit/s)", ylim=(0, None))
        style.legend(figure, entries)

    return Chart(
        "server_load", f"What was reserved at each server, as the mean in each of {_SLICES} slices.", draw, (7, 4)
    )
