"""Follows each packet of a stream from switch to switch: where it waited for a link, and where for the machine."""

from typing import Any

import numpy as np
import pandas as pd

from testbed.history.packets import TO_HOST, Packets, Shape
from testbed.plan.plan import Plan
from testbed_controllers.routing.graph import Graph


class Trace:
    def __init__(self, plan: Plan, packets: Packets) -> None:
        graph, ends = (
            Graph(plan.cluster.wiring),
            np.array([(s.src, s.dst) for s in packets.streams], int).reshape(-1, 2),
        )
        self.sent = sent = pd.DataFrame(packets.sent).rename_axis("packet")
        sent["src"], sent["dst"] = ends[sent["stream"]].T
        left = pd.DataFrame(packets.left).sort_values("at", kind="stable")
        arrivals = _arrivals(plan, graph, sent, left[left["edge"] != TO_HOST])
        # Each time that a packet left a switch, with when it `came`, how long it `queued`, and the machine's `lag`.
        self.hops = hops = pd.merge_asof(left, arrivals, on="at", by=["packet", "switch"])
        waits = np.column_stack([np.zeros(len(hops)), hops["at"] - hops["came"]])
        for edge, rows in hops.groupby("edge").indices.items():
            if edge != TO_HOST:
                came, at = (hops[column].to_numpy()[rows] for column in ("came", "at"))
                waits[rows] = np.column_stack(_waits(came, at, packets.shapes[int(str(edge)) // 2]))
        hops["queued_s"], hops["lag_s"] = waits.T
        hops["stream"] = sent["stream"].to_numpy()[hops["packet"]]
        delivered = (hops["edge"] == TO_HOST) & (hops["switch"] == sent["dst"].to_numpy()[hops["packet"]])
        sent["arrived"] = hops[delivered].groupby("packet")["at"].min()
        sent["queued_s"] = hops.groupby("packet")["queued_s"].sum()
        sent["looped"] = sent.index.isin(arrivals.loc[arrivals.duplicated(["packet", "switch"]), "packet"])
        last = arrivals.drop_duplicates("packet", keep="last").set_index("packet")[["switch", "came"]]
        # Each packet that never arrived, with the last switch that it came to, and the `edge` of a full queue there.
        self.lost = sent.loc[sent["arrived"].isna() & sent["at"].notna(), ["stream"]].join(last)
        self.lost["edge"] = self._full_queues(graph, packets)

    def _full_queues(self, graph: Graph, packets: Packets) -> Any:
        """An edge is given no more packets than the kernel dropped there: those that met its longest backlogs."""
        hops, lost = self.hops, self.lost
        found, taken = np.full(len(lost), np.nan), hops[["stream", "switch", "edge"]].drop_duplicates()
        for edge in packets.queue_drops.nonzero()[0].tolist():
            here, through = taken[taken["switch"] == graph.tail[edge]], hops[hops["edge"] == edge]
            its_way = lost["stream"].isin(here["stream"][here["edge"] == edge]) | ~lost["stream"].isin(here["stream"])
            backlog = np.sort(through["came"]).searchsorted(lost["came"]) - through["at"].searchsorted(lost["came"])
            (there,) = ((lost["switch"] == graph.tail[edge]) & its_way & np.isnan(found)).to_numpy().nonzero()
            found[there[(-backlog[there]).argsort(kind="stable")[: packets.queue_drops[edge]]]] = edge
        return found


def _arrivals(plan: Plan, graph: Graph, sent: pd.DataFrame, crossing: pd.DataFrame) -> pd.DataFrame:
    """Each time that a packet set out for a switch, and when it `came` there."""
    delay_s = np.repeat([link.delay_s for link in plan.topology.links], 2)[crossing["edge"]]
    onward = crossing.assign(switch=np.array(graph.head)[crossing["edge"]], came=crossing["at"] + delay_s)
    first = sent[sent["at"].notna()].reset_index().assign(switch=lambda rows: rows["src"], came=lambda rows: rows["at"])
    columns = ["packet", "switch", "at", "came"]
    return pd.concat([first[columns], onward[columns]]).sort_values("at", kind="stable", ignore_index=True)


def _waits(came: Any, left: Any, shape: Shape) -> tuple[Any, Any]:
    """How long each packet waited for the link's token bucket, and how long after its turn it left.

    The bucket's state follows from when the earlier packets left.
    """
    used_s = np.arange(len(left)) * shape.gap_s
    full_again = np.maximum.accumulate(left - used_s) + used_s + shape.gap_s
    allowed = np.append(-np.inf, full_again[:-1] - (shape.burst - 1) * shape.gap_s)
    turn = np.maximum.reduce([came, allowed, np.append(-np.inf, left[:-1])])
    return np.maximum(0, np.minimum(allowed, left) - came), left - turn
