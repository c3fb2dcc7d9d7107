"""Gives each lost packet its cause, and keeps the machine's doing out of the figures."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from testbed.analysis.carried.lives import Life
from testbed.analysis.carried.tally import BROKEN_ABOVE, Tally
from testbed.analysis.carried.tracing import Trace
from testbed.analysis.packets import FRAME_BITS, TO_HOST, Packets, Stream
from testbed.plan.carrying import Carrying, buffer_of
from testbed.plan.faults import OF_THE_NETWORK, Fault
from testbed.plan.plan import Plan
from testbed.wording import counted

_MOST_LEFT_OUT, _MOST_VANISHED = 0.5, 0.01  # of the packets, for there to be figures
_WORTH_A_WARNING = 0.1  # of those
_LINK_RETURNS_S = 1  # at the latest, after its fault
_COARSE = 1.5  # times the queue that was asked for


def measure(plan: Plan, carrying: Carrying, packets: Packets, lives: dict[int, Life]) -> Tally:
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
    due = due[due["due"] >= carrying.since_s].join(lost[["switch", "came", "edge", "fault", "moved"]])
    stalled, missing = _is_stalled(trace, packets, due["due"].to_numpy()), due["came"].notna() & due["edge"].isna()
    # Our own controllers leave no live flow without its entries, but for a fault.
    dropped = missing & (due["fault"].notna() | (plan.outside & ~stalled))
    vanished = missing & ~dropped & ~stalled
    due = due.assign(sent=due["at"].notna(), judged=~stalled & ~vanished, dropped=dropped)
    due = due.assign(congested=due["judged"] & due["edge"].notna(), passed=due["judged"] & due["arrived"].notna())
    due["queued_s"] = due["queued_s"].where(due["passed"], 0.0)
    amounts = due.groupby("stream")[["sent", "judged", "congested", "dropped", "passed", "queued_s", "looped"]].sum()
    streams = streams.join(amounts.reindex(streams.index, fill_value=0))
    streams["ended_by"], streams["interval_s"] = (
        [life.ended_by for life in own],
        FRAME_BITS * packets.scale / streams["bps"],
    )
    cut = due[due["fault"].notna()]
    longest = cut.groupby(["stream", "fault"]).size().groupby("stream").max().reindex(streams.index, fill_value=0)
    streams["gap_s"] = longest * streams["interval_s"]
    left_out, vanishing = (float(flags.mean()) if len(due) else 0.0 for flags in (stalled, vanished))
    by_fault = {fault: _cost(fault, cut[cut["fault"] == index]) for index, fault in enumerate(faults)}
    tally = Tally(streams, _crossings(trace, due), by_fault, carrying.since_s)
    tally.trusted = left_out <= _MOST_LEFT_OUT and vanishing <= _MOST_VANISHED
    of_links = [index for index, fault in enumerate(faults) if fault.kind == "link_down"]  # only these move a flow
    tally.facts = {
        "scale": packets.scale,
        "packets": int(due["sent"].sum()),
        "hops_a_second": int((trace.hops["at"] >= carrying.since_s).sum()) / (carrying.until_s - carrying.since_s),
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
