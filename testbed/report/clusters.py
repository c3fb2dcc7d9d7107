"""What a run's report says of its controllers: our own, or outside ones."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from testbed.figures import ALL_OVERBOOKED, DROPPED, OUTLIVED, OVERBOOKED, OVERHEAD, STRETCH, UNSCORED
from testbed.plan.faults import OF_THE_NETWORK
from testbed.report import tables
from testbed.report.charts.distributions import suboptimality_chart
from testbed.report.page import Block
from testbed.report.wording import number
from testbed.report.worst import BadPath, worst_blocks
from testbed.results.measures import suboptimality_pct, value_of
from testbed.results.runs import STAGES, Run
from testbed.scoring.recovery import recovery_s
from testbed.scoring.samples import known
from testbed.wording import counted

_HELD_UP = "from the fault until the last request that it held up was delivered"


class OwnReport:
    # Where each of RFC 8456's figures is measured.
    points: Mapping[str, str] = {
        "provisioning time": "(5.1.4) at the controller's southbound side, from reading the request until every "
        "switch on the path has confirmed its entry by a barrier; the mean of a trial's admitted requests",
        "provisioning rate": "(5.1.6) distinct first packets that reached their destination host, over the trial's "
        "duration; it shows the controllers' limit only when it falls below the offered rate",
        "failover time": "(5.4.1) from the fault until a request that the failed controller should have handled is "
        "delivered again",
        "re-provisioning time": "(5.4.2) from the fault until the switches have confirmed a new path for the last flow "
        "over the link, or the restarted switch has its entries again",
    }

    def __init__(self, run: Run) -> None:
        self._run, self._model = run, run.settings.get("consistency.model", "")
        self._adapts = any(key.startswith("consistency.adapt") for key in run.settings)
        self.has_levels = self._adapts or self._model in ("execution_credits", "resource_credits")
        names = "to the controller", "waiting for sync", "path search", "installing", "delivery"
        stages = list(zip(names, STAGES, strict=True))
        self.stages_note = "Waiting for sync includes queueing in the controller, and any wait for consensus."
        if run.has_service:
            stages.insert(1, ("waiting for a CPU", "queue_wait_ms"))
            self.stages_note = "Waiting for sync includes any wait for consensus, and for peers that are busy."
        self.stages: Mapping[str, str] = dict(stages)
        # The columns that add up to a request's provisioning time.
        self.provisioning: Sequence[str] = [column for _, column in stages[1:-1]]

    @property
    def label(self) -> str:
        """For the head of a column."""
        if ".py:" in (model := self._model):
            return model.rpartition(":")[2]
        if self._adapts:
            return "adaptive"
        return f"level {self._run.settings.get('consistency.level')}" if model == "execution_credits" else model

    @property
    def words(self) -> str:
        """For a sentence."""
        model = self._model or "an unknown model"
        if model in ("strong", "eventual"):
            return f"{model} consistency"
        if model == "primary":
            return "a primary with no quorum"
        if ".py:" in model:
            return f"the protocol {model.rpartition(':')[2]}"
        if model == "serial":
            return "one serialised controller"
        if level := self._run.settings.get("consistency.level") if model.endswith("credits") else None:
            return f"{model.replace('_', ' ')} {'adapting from' if self._adapts else 'at'} level {level}"
        return model

    def quality(self) -> str:
        """Of its paths, to end the first sentence."""
        run = self._run
        mean, share = (run.summary["suboptimality_pct"][key] for key in ("mean", "share"))
        if mean is None or share is None:
            return ""
        unscored = value_of(UNSCORED, run)
        when = " after the warm-up" * bool(run.summary["requests"]["warmup"])
        leaving_out = f" ({number(unscored, 2)}% of the requests{when} could not be scored)" if unscored else ""
        if not share:
            return f", and every scored path was optimal{leaving_out}"
        missed = f"{number(share)}% of flows missed the cheapest path"
        return f", at a mean suboptimality of {number(mean)}%{leaving_out}: {missed}"

    def oracle_note(self) -> str:
        if self._model in ("strong", "serial") or "strong" in self._run.baselines:
            return ""
        return " To see what weaker consistency gains over consensus, add baselines: [strong] to the scenario."

    def cost_in_flows(self) -> list[str]:
        """Of its faults."""
        run, faults = self._run, self._run.summary["faults"]
        cuts = [f["affected"] for f in faults if f["kind"] in OF_THE_NETWORK and f.get("affected")]
        flows = {
            "cut by a failed link or switch" + " (counted for each fault)" * (len(cuts) > 1): sum(cuts),
            "left without a path": sum(fault.get("unrepaired") or 0 for fault in faults),
            "dropped for want of a route": value_of(DROPPED, run),
            "rerouted onto a full link": _rerouted_onto_full(run),
            "kept reserved after a refusal": value_of(OUTLIVED, run),
        }
        return [f"{counted(int(count), 'flow')} {harm}" for harm, count in flows.items() if count > 0]

    def suboptimality(self, bad: list[BadPath]) -> Iterator[Block]:
        if not len(values := known(suboptimality_pct(self._run))):
            yield "No request was given a path that could be scored."
        elif values.any():
            yield suboptimality_chart(values)
        else:
            yield f"{counted(len(values), 'path')} scored, none suboptimal."
        yield from worst_blocks(bad)

    def overhead(self) -> Iterator[Block]:
        sync, offered = self._run.summary["sync"], self._run.summary["requests"]["offered"]
        if sync["messages"] and offered:
            each = f"{number(sync['messages'] / offered)} messages and {number(sync['bytes'] / offered)} bytes"
            yield f"The controllers exchanged {each} for each request."
        else:
            yield "No sync message between controllers was counted."
        yield tables.arms_table("overhead", self._run, OVERHEAD)


class OutsideReport:
    label, has_levels = "outside", False
    points: Mapping[str, str] = {
        **OwnReport.points,
        "provisioning time": "(5.1.4) at the tap, from a request's first PACKET_IN to the last answer before its "
        "packet arrived; the mean of a trial's requests that waited for the controller",
        "failover time": f"(5.4.1) {_HELD_UP}",
        "re-provisioning time": f"(5.4.2) {_HELD_UP}",
    }
    stages: Mapping[str, str] = {
        "to the controller": STAGES[0],
        "until its last answer": "between_ms",
        "delivery": STAGES[-1],
    }
    stages_note = "Only the requests that waited for the controller are here."
    provisioning: Sequence[str] = ("provision_ms",)

    def __init__(self, run: Run) -> None:
        self._summary = run.summary
        self.words = f"the outside {'controller' if run.summary['network']['controllers'] == 1 else 'controllers'}"

    def quality(self) -> str:
        return f", on paths of {stretch:.2f} times the fewest links" if (stretch := STRETCH.of(self._summary)) else ""

    def oracle_note(self) -> str:
        return " It is watched through the same tap. It takes the least loaded path, which need not be the shortest."

    def cost_in_flows(self) -> list[str]:
        faults = [fault for fault in self._summary["faults"] if fault["kind"] in OF_THE_NETWORK]
        dark = sum(fault.get("unrepaired") or 0 for fault in faults)
        never = f"{counted(dark, 'flow')} left without a path, so there is no re-provisioning time"
        return [_held_up(fault) for fault in faults if fault["affected"]] + [never] * bool(dark)

    def suboptimality(self, bad: list[BadPath]) -> Iterable[Block]:
        return ()  # they reserve nothing, so their paths are not scored

    def overhead(self) -> Iterable[Block]:
        return ()  # their messages to each other are not counted


def cluster_report(run: Run) -> OwnReport | OutsideReport:
    return OutsideReport(run) if run.is_outside else OwnReport(run)


def _rerouted_onto_full(run: Run) -> float:
    """An older summary shows it only if no request had a second try decided, which it counted as another flow."""
    if (count := run.summary.get("flows", {}).get("rerouted_onto_full")) is not None:
        return int(count)
    retried = run.summary["requests"].get("decided_again")
    return math.nan if retried else value_of(ALL_OVERBOOKED, run) - value_of(OVERBOOKED, run)


def _held_up(fault: dict[str, Any]) -> str:
    held = f"{counted(fault['affected'], 'request')} held up"
    if (seconds := recovery_s(fault)) is not None:
        return f"{held} for as much as {number(seconds * 1e3)} ms"
    if fault["outage"]:
        return f"{held}, some until {fault['what']} was back"
    return held if fault.get("unrepaired") else f"{held}, some for good"
