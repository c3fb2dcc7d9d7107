"""The carried traffic's loss and delay, from following each packet of each stream from switch to switch."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from testbed.history.packets import FRAME_BITS, TO_HOST, Packets, Shape, Stream
from testbed.plan.faults import OF_THE_NETWORK, Fault
from testbed.plan.plan import Plan
from testbed.plan.workloads import buffer_of
from testbed.scoring.carried.tally import BROKEN_ABOVE, Life, Mending, Tally
from testbed.wording import counted
from testbed_controllers.routing.graph import Graph

_MOST_LEFT_OUT, _MOST_VANISHED = 0.5, 0.01  # of the packets, for there to be figures
_WORTH_A_WARNING = 0.1  # of those
_LINK_RETURNS_S = 1  # at the latest, after its fault
_COARSE = 1.5  # times the queue that was asked for


class Trace:
    def __init__(self, plan: Plan, packets: Packets) -> None:
        graph = Graph(plan.topology.wiring())
        ends = np.array([(s.src, s.dst) for s in packets.streams], int).reshape(-1, 2)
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


def measure(plan: Plan, packets: Packets, lives: dict[int, Life]) -> Tally:
    trace, streams = Trace(plan, packets), pd.DataFrame(packets.streams, columns=Stream._fields)
    own = [lives.get(stream.flow) or Life(stream.bps) for stream in packets.streams]
    ways = trace.hops.groupby(["stream", "switch"])["edge"].nunique().groupby("stream").max()
    moved = np.array([len(life.paths) > 1 for life in own], bool) | (ways.reindex(streams.index) > 1).to_numpy()
    faults = [fault for fault in plan.faults if fault.kind in OF_THE_NETWORK]
    lost = trace.lost.assign(moved=moved[trace.lost["stream"]])
    lost["fault"] = _faults_behind(plan, faults, lost)
    # A flow that has ended is owed nothing, and its entries may be gone.
    over = lost["edge"].isna() & (lost["came"] >= np.array([life.ended_s for life in own])[lost["stream"]])
    lost, due = lost[~over], trace.sent.drop(lost.index[over])
    due = due[due["due"] >= plan.warm_s].join(lost[["switch", "came", "edge", "fault", "moved"]])
    stalled, missing = _is_stalled(trace, packets, due["due"].to_numpy()), due["came"].notna() & due["edge"].isna()
    # Our own controllers leave no live flow without its entries, but for a fault.
    dropped = missing & (due["fault"].notna() | (plan.outside & ~stalled))
    vanished = missing & ~dropped & ~stalled
    due = due.assign(sent=due["at"].notna(), judged=~stalled & ~vanished, dropped=dropped)
    due = due.assign(congested=due["judged"] & due["edge"].notna(), passed=due["judged"] & due["arrived"].notna())
    due["queued_s"] = due["queued_s"].where(due["passed"], 0.0)
    amounts = due.groupby("stream")[["sent", "judged", "congested", "dropped", "passed", "queued_s", "looped"]].sum()
    streams = streams.join(amounts.reindex(streams.index, fill_value=0))
    streams["ended_by"] = [life.ended_by for life in own]
    streams["interval_s"] = FRAME_BITS * packets.scale / streams["bps"]
    cut = due[due["fault"].notna()]
    longest = cut.groupby(["stream", "fault"]).size().groupby("stream").max().reindex(streams.index, fill_value=0)
    streams["gap_s"] = longest * streams["interval_s"]
    left_out, vanishing = (float(flags.mean()) if len(due) else 0.0 for flags in (stalled, vanished))
    by_fault = {fault: _cost(fault, cut[cut["fault"] == index]) for index, fault in enumerate(faults)}
    tally = Tally(streams, _crossings(trace, due), by_fault, plan.warm_s)
    tally.mending = {f: _mending(f, due, cut[cut["fault"] == i]) for i, f in enumerate(faults) if f.kind == "link_down"}
    tally.trusted = left_out <= _MOST_LEFT_OUT and vanishing <= _MOST_VANISHED
    of_links = [index for index, fault in enumerate(faults) if fault.kind == "link_down"]  # only these move a flow
    tally.facts = {
        "scale": packets.scale,
        "packets": int(due["sent"].sum()),
        "hops_a_second": int((trace.hops["at"] >= plan.warm_s).sum()) / (plan.until_s - plan.warm_s),
        "left_out_pct": 100 * left_out,
        "own_drops": int((due["arrived"].isna() & ~due["congested"] & ~dropped & (due["edge"].isna() | stalled)).sum()),
        "looped": int(due["looped"].sum()),
        "lost_moving": int(due["moved"][dropped & due["fault"].isin(of_links)].sum()),
    }
    tally.warnings = [*_of_the_machine(tally, left_out, due[vanished]), *_of_the_scale(plan, packets, tally)]
    return tally


def _faults_behind(plan: Plan, faults: list[Fault], lost: pd.DataFrame) -> Any:
    """For each lost packet that met no full queue, the latest of the faults that can explain it, or NaN."""
    found = np.full(len(lost), np.nan)
    for index, fault in enumerate(faults):
        there = lost["switch"] == fault.target  # a restarted switch may wait long for its entries
        if fault.kind == "link_down":
            link = plan.topology.links[fault.target or 0]
            there = lost["switch"].isin((link.a, link.b)) & (lost["came"] < fault.until_s + _LINK_RETURNS_S)
        since = lost["came"] > fault.at_s - buffer_of(plan.scenario).queue_s  # what is queued is lost too
        found[(since & lost["edge"].isna() & (there | (lost["moved"] & np.isnan(found)))).to_numpy()] = index
    return found


def _is_stalled(trace: Trace, packets: Packets, due: Any) -> Any:
    """Whether each packet may have met a stall, or the burst after it. The links' own bursts cover a short one."""
    harmless_s = min(shape.burst * shape.gap_s for shape in packets.shapes)
    buffer_s = min((shape.burst + shape.queue) * shape.gap_s for shape in packets.shapes)
    sent, hops = trace.sent, trace.hops
    late, slow = sent[~(sent["at"] - sent["due"] <= harmless_s)], hops[hops["lag_s"] > harmless_s]
    starts = np.concatenate([[-math.inf], late["due"], slow["at"] - slow["lag_s"], [a for a, _ in packets.blind]])
    ends = np.concatenate([[-math.inf], late["at"].fillna(late["due"]), slow["at"], [b for _, b in packets.blind]])
    order, under_way_s = starts.argsort(), np.fmax((sent["arrived"] - sent["due"]).quantile(0.9), buffer_s)
    # By when it was due, and not by its own journey: a lost packet's is shorter, which would bias the loss.
    latest = starts[order].searchsorted(due + under_way_s, side="right") - 1
    return due <= np.maximum.accumulate(ends[order])[latest] + 2 * buffer_s


def _crossings(trace: Trace, due: pd.DataFrame) -> pd.DataFrame:
    hops = trace.hops[trace.hops["edge"] != TO_HOST].join(due["judged"], on="packet", how="inner")
    passed = hops.assign(sent=1, congested=0, passed=hops["judged"], queued_s=hops["queued_s"] * hops["judged"])
    refused = due[due["edge"].notna()].assign(passed=0, queued_s=0.0)
    columns = ["stream", "edge", "sent", "judged", "congested", "passed", "queued_s"]
    both = pd.concat([rows[columns].astype(float) for rows in (passed, refused)]).astype({"stream": int, "edge": int})
    return both.groupby(["stream", "edge"], as_index=False).sum()


def _cost(fault: Fault, lost: pd.DataFrame) -> dict[str, float | None]:
    gap_s = max(0.0, float(lost["came"].max()) - fault.at_s) if len(lost) else None
    return {"streams_cut": lost["stream"].nunique(), "packets_lost": len(lost), "gap_s": gap_s}


def _mending(fault: Fault, due: pd.DataFrame, lost: pd.DataFrame) -> Mending:
    """A stream was mended if a packet that it sent after its last loss arrived while the link was still down.

    One that ended within the time that the others' repairs took may only have been waiting for its turn.
    """
    last = lost[lost["came"] < fault.until_s].groupby("stream")[["due", "came"]].max()
    later = due[(due["due"] > due["stream"].map(last["due"])) & (due["arrived"] < fault.until_s)]
    back = later.groupby("stream")["arrived"].min()
    unrepaired = (last["came"].drop(back.index) > max(back, default=-math.inf)).sum()
    return Mending(int(unrepaired), max(last["came"], default=fault.at_s) - fault.at_s)


def _of_the_machine(tally: Tally, left_out: float, vanished: pd.DataFrame) -> Iterator[str]:
    outcome = "they are left out of the figures" if tally.trusted else "so the carried traffic has no figures"
    remedy = f"raise emulation.scale above {tally.facts['scale']:g}, or stop other work"
    if left_out > _WORTH_A_WARNING * _MOST_LEFT_OUT:
        yield f"this machine could not keep up: {left_out:.0%} of the streams' packets met a stall; {outcome}; {remedy}"
    if len(vanished) > _WORTH_A_WARNING * _MOST_VANISHED * tally.facts["packets"]:
        first = vanished.iloc[0]
        yield (
            f"{counted(len(vanished), 'packet')} vanished with no full queue or fault to explain it, the first at "
            f"s{int(first['switch']) + 1} at {first['came']:.3f} s, as when this machine's buffers overflow; "
            f"{outcome}; {remedy}"
        )


def _of_the_scale(plan: Plan, packets: Packets, tally: Tally) -> Iterator[str]:
    asked_s, streams = buffer_of(plan.scenario).queue_s, tally.streams
    used = (packets.shapes[edge // 2] for edge in tally.crossings["edge"][tally.crossings["queued_s"] > 0].unique())
    remedy = "use a smaller network, or lower emulation.scale"
    if (longest_s := max((shape.queue * shape.gap_s for shape in used), default=0)) > _COARSE * asked_s:
        yield (
            f"at a scale of 1:{packets.scale:,g} packets are so few that a queue takes up to {longest_s * 1e3:,.0f} "
            f"ms, in place of {asked_s * 1e3:g} ms; so the queueing delay is too long and the loss too low; {remedy}"
        )
    if streams["congested"].any() and (usual := streams["judged"].median()) < 0.2 / BROKEN_ABOVE:
        yield (
            f"the median flow has only {counted(int(usual), 'packet')} to judge it by, so a guarantee that was broken "
            f"for a moment often goes unseen, and carried.broken_pct is too low; {remedy}"
        )
