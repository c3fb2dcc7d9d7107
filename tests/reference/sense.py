"""What must be true of any run's figures, however they are defined."""

import re
from itertools import pairwise

from tests.reference.folder import amount

_STAGES = ("to_controller_ms", "sync_wait_ms", "search_ms", "install_ms", "delivery_ms")
_MAY_PASS_100 = ("links.fullest_pct", "regret_pct.")
# In each chain, none is more than the next.
_CHAINS = """
    requests.warmup requests.offered
    requests.decided_again requests.retried requests.offered
    requests.duplicated requests.retried
    requests.duplicated requests.admitted requests.offered
    requests.overbooked flows.overbooked
    requests.rolled_back flows.rolled_back
    flows.rerouted_onto_full flows.overbooked
    setup_ms.p50 setup_ms.p95 setup_ms.p99
    sync_wait_ms.mean setup_ms.mean
    sync_wait_ms.p99 setup_ms.p99
    queue_wait_ms.mean setup_ms.mean
    queue_wait_ms.p99 setup_ms.p99
    suboptimality_pct.mean suboptimality_pct.share
    sync.messages sync.bytes
    imbalance.mean imbalance.max
    carried.congestion_pct carried.loss_pct
    FAULT.at_s FAULT.healed_s
    FAULT.unrepaired FAULT.affected
    FAULT.dropped flows.dropped
    FAULT.overbooked flows.overbooked
    FAULT.retried requests.retried
    FAULT.lost requests.lost
    FAULT.rejected requests.rejected
"""


def nonsense(folder, figures, length_s):
    """`figures` is the summary, by dotted keys."""
    numbers = {key: value for key, value in figures.items() if type(value) in (int, float)}
    for key, value in numbers.items():
        if not -1e-9 <= value <= _most(key, length_s, folder) * (1 + 1e-9):
            yield f"{key} is {value}, in a run of {length_s:.3f} s"
    faults = [f"faults.{index}" for index in range(len(folder.summary["faults"]))]
    for chain in {line.replace("FAULT", fault) for line in _CHAINS.splitlines() for fault in faults or [""]}:
        keys = [key for key in chain.split() if key in numbers]
        if any(numbers[part] > numbers[whole] + 1e-9 for part, whole in pairwise(keys)):
            yield "a part exceeds its whole: " + ", ".join(f"{key} is {numbers[key]}" for key in keys)
    yield from _of_the_counts(folder)
    yield from _of_the_rows(folder, length_s)
    if folder.service and folder.rows:
        yield from _of_the_load(folder)
    if "carried" in folder.summary:
        yield from _of_the_streams(folder, length_s)


def _most(key, length_s, folder):
    if key == "sync.blocked_s":  # a sum of waits that may overlap
        return length_s * len(folder.events("round", "lease"))
    if re.search(r"_m?s($|\.)", key) and not key.startswith("network."):
        return length_s * (1e3 if "_ms" in key else 1)
    return 100 if "_pct" in key and not key.startswith(_MAY_PASS_100) else float("inf")


def _of_the_counts(folder):
    summary, requests = folder.summary, folder.summary["requests"]
    if sum(requests[name] for name in ("admitted", "rejected", "lost", "unfinished")) != requests["offered"]:
        yield "the outcomes do not add up to the requests offered"
    if summary["complete"] and (
        requests["unfinished"] or requests["offered"] != folder.scenario["traffic"]["requests"]
    ):
        yield "the run is complete, but not all its requests are"
    if folder.controllers == 1 and (summary["sync"]["messages"] or summary["sync"]["heartbeats"]):
        yield "a lone controller has sent messages to its peers"
    if folder.path.name == "oracle" and (summary["suboptimality_pct"]["mean"] or summary["flows"]["overbooked"]):
        yield "the oracle does not score 0"


def _of_the_rows(folder, length_s):
    for row in folder.rows:
        stages = [getattr(row, stage) for stage in (*_STAGES, *["queue_wait_ms"] * bool(folder.service))]
        if row.outcome != "admitted":
            sound = row.setup_ms is None
        else:
            sound = None not in stages and min(stages) >= 0 and abs(sum(stages) - row.setup_ms) < 0.004
            sound = sound and row.sent_s + row.setup_ms / 1e3 <= length_s and row.path
        if not sound or (row.path and (row.path[0], row.path[-1]) != (row.src, getattr(row, "server", row.dst))):
            yield f"this row makes no sense: {vars(row)}"


def _of_the_load(folder):
    slices, service = folder.table("load"), folder.service
    if wrong := [part for part in slices if not 0 <= part.busy_pct <= 100.01]:
        yield f"this slice makes no sense: {vars(wrong[0])}"
    for name, own in folder.summary["controllers"].items():
        request_s = amount(service["request"]) / float(service["speed"].get(name, 1))
        admitted = [row for row in folder.rows if row.controller == name and row.outcome == "admitted"]
        if short := [row for row in admitted if row.search_ms < 1e3 * request_s - 0.002 and folder.is_punctual]:
            yield f"a search took less than its service time: {vars(short[0])}"
        busy_s = sum(part.busy_pct / 100 * (part.until_s - part.from_s) for part in slices if part.controller == name)
        if folder.summary["complete"] and folder.is_punctual and busy_s < len(admitted) * request_s - 1e-4:
            yield f"{name} was busy for {busy_s} s, too little for its {len(admitted)} admissions"
        if sum(part.requests for part in slices if part.controller == name) != own["requests"]:
            yield f"the slices of {name} do not add up to its requests"


def _of_the_streams(folder, length_s):
    streams = folder.table("streams")
    for stream in streams:
        row = folder.rows[stream.request] if stream.request < len(folder.rows) else None
        from_s, seconds = row.sent_s + row.setup_ms / 1e3 if row else 0, stream.until_s - stream.from_s
        if abs(stream.from_s - from_s) > 3e-6 or stream.until_s > length_s or stream.gap_ms / 1e3 > seconds + 3e-6:
            yield f"this stream's times make no sense: {vars(stream)}"
    if len({stream.request for stream in streams}) < len(streams):
        yield "a request has two streams"
    cutting = [fault for fault in folder.summary["faults"] if fault.get("streams_cut")]
    for fault in cutting if len(cutting) == 1 else ():
        if not fault["dropped"] and fault["gap_s"] > (fault["reprovision_s"] or length_s) + 1e-6:
            yield f"streams were dark for {fault['gap_s']} s, but re-provisioning took {fault['reprovision_s']} s"
