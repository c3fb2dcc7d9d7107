"""Every figure of a run, named once. The summary, `expect`, comparisons, sweeps, trials and nights all read this."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

_ONLY_OURS = (
    *("sync", "suboptimality_pct.", "path_cost.", "flows.", "links.", "queue_wait_ms.", "load."),
    *(f"requests.{name}" for name in ("rejected", "overbooked", "rolled_back", "unscored", "over_failed", "decided")),
)
# The keys of what a setting pays in time and messages. The other figures are what it costs.
PAID = ("setup_ms.", "sync", "queue_wait_ms.", "load.", "response_ms.", "provision_ms.", "channel.", "recovery_ms.")


@dataclass(frozen=True)
class Figure:
    key: str  # dotted: its place in summary.json, and its column in a sweep's tables
    label: str
    unit: Literal["ms", "%", "Mbit/s", "/s", ""] = ""
    style: str = ","
    # A figure that is taken over the requests names each request's sample (scoring/samples.py), and what is made of
    # them: their mean, their sum or a percentile.
    sample: str | None = None
    statistic: Literal["mean", "sum"] | int = "sum"
    # Only what a user of the network would feel has a better way, and gets verdicts. The others explain those.
    better: Literal["less"] | None = None
    expect: str | None = None  # the key under `expect` that sets a limit on it
    always: bool = True  # or else a table shows it only if some run has any
    includes: "Figure | None" = None  # and only if that is more than this part of it
    optional: bool = False  # a run has it only if it was watched, had service times, carried traffic or balanced load

    @property
    def only_ours(self) -> bool:
        """An outside controller has no such figure."""
        return self.key.startswith(_ONLY_OURS)

    @property
    def is_count(self) -> bool:
        return not self.unit and self.statistic == "sum" and not self.optional

    @property
    def counts_requests(self) -> bool:
        return self.is_count and self.key.startswith("requests.")

    def in_runs(self, values: Sequence[float]) -> Sequence[float]:
        """The values to take a mean of. A recovery time has none if any run lacks it: that run may never recover."""
        return () if self.key.startswith("recovery_ms.") and any(map(math.isnan, values)) else values

    def tells(self, value: "Callable[[Figure], float]") -> bool:
        """Whether a table needs it for a run, whose figures `value` gives."""
        if self.optional:
            return not math.isnan(value(self))
        return self.always or value(self) > (value(self.includes) if self.includes else 0)

    def of(self, summary: Mapping[str, Any]) -> float | None:
        """None if the run has no such figure, or was stored before there was one."""
        group, name = self.key.split(".")
        value: float | None = summary.get(group, {}).get(name)
        return value


def _setup(percent: int) -> Figure:
    name = f"p{percent}"
    return Figure(f"setup_ms.{name}", f"setup {name}", "ms", ".2f", "setup_ms", percent, "less", f"setup_{name}")


def _sync_wait(name: str, statistic: Literal["mean"] | int) -> Figure:
    key, label = f"sync_wait_ms.{name}", f"sync wait, {name}"
    return Figure(key, label, "ms", ".2f", "sync_wait_ms", statistic, expect=f"sync_wait_{name}")


def _queue_wait(name: str, statistic: Literal["mean"] | int) -> Figure:
    key, label, expect = f"queue_wait_ms.{name}", f"queue wait, {name}", f"queue_wait_{name}"
    return Figure(key, label, "ms", ".2f", "queue_wait_ms", statistic, expect=expect, optional=True)


def _harm(group: str, name: str, label: str, sample: str | None, always: bool = True) -> Figure:
    return Figure(f"{group}.{name}", label, sample=sample, better="less", expect=name, always=always)


def _carried(name: str, label: str, unit: Literal["ms", "%"], style: str, expect: str) -> Figure:
    return Figure(
        f"carried.{name}", label, unit, style, better="less" if unit == "%" else None, expect=expect, optional=True
    )


SETUP_P50, SETUP_P95, SETUP_P99 = map(_setup, (50, 95, 99))
SYNC_WAIT = _sync_wait("mean", "mean")
QUEUE_WAIT = _queue_wait("mean", "mean")
BUSIEST = Figure("load.busiest_pct", "busiest controller", "%", ".1f", expect="busiest", optional=True)
SUBOPTIMALITY = Figure(
    "suboptimality_pct.mean", "suboptimality, mean", "%", ".3f", "suboptimality", "mean", "less", "suboptimality_mean"
)
UNSCORED = Figure("requests.unscored_pct", "requests not scored", "%", ".1f", "unscored", "mean", always=False)
PATH_COST = Figure("path_cost.mean", "mean path cost", "", ".1f", "path_cost", "mean", always=False)
ADMITTED = Figure("requests.admitted", "admitted", sample="admitted")
REJECTED, LOST = (_harm("requests", name, name, name) for name in ("rejected", "lost"))
OVERBOOKED = Figure("requests.overbooked", "overbooked", sample="overbooked", better="less")
ALL_OVERBOOKED = replace(_harm("flows", "overbooked", "overbooked, with reroutes", None, False), includes=OVERBOOKED)
ROLLED_BACK = _harm("requests", "rolled_back", "rolled back", "rolled_back", always=False)
DROPPED = _harm("flows", "dropped", "flows dropped", None, always=False)
OUTLIVED = _harm("flows", "outlived_refusal", "refused but still reserved", None, always=False)
LIVE_FLOWS = Figure("flows.live", "live flows")
FULLEST_LINK = Figure("links.fullest_pct", "fullest link", "%", ".1f", expect="fullest_link", always=False)
FAILOVER = Figure("recovery_ms.failover", "failover, longest", "ms", ".0f", expect="failover", always=False)
REPROVISION = Figure(
    "recovery_ms.reprovision", "re-provisioning, longest", "ms", ".0f", expect="reprovision", always=False
)

STRETCH = Figure("stretch.mean", "path stretch, mean", "", ".3f", expect="stretch_mean", optional=True)

PACKET_LOSS = _carried("loss_pct", "packet loss", "%", ".3f", "packet_loss")
BROKEN = _carried("broken_pct", "broken guarantees", "%", ".1f", "broken_guarantees")
QUEUEING = _carried("queueing_ms", "queueing delay, mean", "ms", ".2f", "queueing_mean")

IMBALANCE = Figure(
    "imbalance.mean", "imbalance, mean", "Mbit/s", ".2f", "imbalance", "mean", "less", "imbalance_mean", optional=True
)
REGRET = Figure("regret_pct.mean", "regret, mean", "%", ".3f", "regret", "mean", "less", "regret_mean", optional=True)

# Only a search for capacity has these. The second is 100 if this machine gave way, so that its mean is a share.
CAPACITY = Figure("capacity.rate_per_s", "capacity", "/s", ",.0f", optional=True)
BY_THE_MACHINE = Figure("capacity.by_machine_pct", "limited by this machine", "%", ".0f", optional=True)

RESULTS = (
    CAPACITY,
    BY_THE_MACHINE,
    SETUP_P50,
    SETUP_P95,
    SETUP_P99,
    Figure("setup_ms.mean", "setup, mean", "ms", ".2f", "setup_ms", "mean"),
    Figure("response_ms.p50", "controller's response, p50", "ms", ".2f", expect="response_p50", optional=True),
    Figure("provision_ms.p50", "provisioning, p50", "ms", ".2f", expect="provision_p50", optional=True),
    Figure("channel.waited_pct", "flows that waited for it", "%", ".1f", optional=True),
    Figure("channel.packet_ins_a_flow", "PACKET_INs a flow", "", ".2f", expect="packet_ins_a_flow", optional=True),
    Figure("channel.flow_mods_a_flow", "FLOW_MODs a flow", "", ".2f", expect="flow_mods_a_flow", optional=True),
    STRETCH,
    SYNC_WAIT,
    _sync_wait("p99", 99),
    QUEUE_WAIT,
    _queue_wait("p99", 99),
    BUSIEST,
    Figure("load.longest_queue", "longest queue", expect="longest_queue", always=False),
    Figure("load.queue_drops", "dropped by full queues", expect="queue_drops", always=False),
    IMBALANCE,
    Figure("imbalance.max", "imbalance, highest", "Mbit/s", ".2f", expect="imbalance_max", optional=True),
    REGRET,
    Figure("regret_pct.p99", "regret, p99", "%", ".2f", optional=True),
    SUBOPTIMALITY,
    Figure("suboptimality_pct.p99", "suboptimality, p99", "%", ".2f", "suboptimality", 99, expect="suboptimality_p99"),
    Figure("suboptimality_pct.share", "suboptimal flows", "%", ".1f", "suboptimal", "mean"),
    UNSCORED,
    PATH_COST,
    LIVE_FLOWS,
    FULLEST_LINK,
    ADMITTED,
    REJECTED,
    LOST,
    Figure("requests.unfinished", "unfinished", sample="unfinished", always=False),
    _harm("requests", "duplicated", "duplicated", None),
    OVERBOOKED,
    ALL_OVERBOOKED,
    ROLLED_BACK,
    DROPPED,
    OUTLIVED,
    PACKET_LOSS,
    BROKEN,
    QUEUEING,
    Figure("carried.lost_moving", "packets lost by moved flows", always=False),
    Figure("carried.looped", "packets that looped", always=False),
    Figure("requests.retried", "retried", always=False),
    Figure("requests.over_failed_link", "over failed link", always=False),
    FAILOVER,
    REPROVISION,
)
OVERHEAD = (
    *(Figure(f"sync.{name}", f"sync {name}") for name in ("rounds", "messages", "bytes")),
    *(
        Figure(f"sync.{name}", name.replace("_", " "), always=False)
        for name in ("heartbeats", "leases", "conflicts", "level_changes", "setup_failures")
    ),
    Figure("sync.elections", "elections", expect="elections", always=False),
)
MESSAGES = OVERHEAD[1]
FIGURES = (*RESULTS, *OVERHEAD)
