"""The report of a search for capacity."""

from collections.abc import Iterator

from testbed.inputs.units import DURATION
from testbed.report.charts.load import latency_against_load
from testbed.report.page import Cell, Page, Section, Table, Tile
from testbed.report.run import notes_section
from testbed.report.wording import engine_words, figure, number, unit_of_time
from testbed.results.capacities import OWN, ArmCapacity, StoredCapacity
from testbed.scoring.folder import ORACLE

_CAUSES = {
    "cpu": "a controller's CPU",
    "rounds": "waiting for peers",
    "machine": "this machine",
    "controller": "the controller",
    "expectation": "another limit",
    "failure": "a failed run",
}


def capacity_page(capacity: StoredCapacity) -> Page:
    modelled, (own, *others) = capacity.engine == "simulate", capacity.arms.items()
    limits = " and ".join(f"{name} at most {limit}" for name, limit in capacity.expect.items())
    bound = capacity.expect.get("setup_p99")
    method = (
        f"A rate is sustained if Poisson requests at that rate keep {limits}, and no queue grows. The capacity is the "
        "mean of the highest such rate in each trial. Its range adds the 95% interval across trials to the gap up to "
        "the next rate that was tried. With one trial it is only that gap, and says nothing about other seeds."
    )
    return Page(
        capacity.name,
        f"A search for capacity; {engine_words(modelled)}",
        _sentence(*own, modelled),
        list(_warnings(capacity)),
        [
            Section("Capacity", [_capacities_table(capacity), method]),
            notes_section(capacity.notes),
            Section("Every rate that was tried", [_probes_table(capacity, unit_of_time(modelled))]),
        ],
        [Tile(f"{_title(name, arm)} (/s)", *_rate_words(arm)) for name, arm in capacity.arms.items()][:4],
        latency_against_load(capacity, None if bound is None else 1e3 * float(DURATION.parse(bound))),
        " ".join(_sentence(*arm, modelled) for arm in others),
    )


def _title(name: str, arm: ArmCapacity) -> str:
    return f"{name} ({arm.label})" if name == OWN else name


def _rate_words(arm: ArmCapacity) -> tuple[str, str]:
    """The rate, and its range."""
    if arm.interval_per_s:
        return number(arm.rate_per_s), " to ".join(map(number, arm.interval_per_s))
    return f"over {number(arm.at_least_per_s)}" if arm.at_least_per_s else "none", ""


def _sentence(name: str, arm: ArmCapacity, modelled: bool) -> str:
    rate, interval = _rate_words(arm)
    who = {OWN: f"This run ({arm.label})", ORACLE: "The oracle"}.get(name, f"The baseline {name}")
    who += f", on unequal terms ({'; '.join(arm.unequal)})," * bool(arm.unequal)
    if arm.rate_per_s is None:
        return f"{who} has no figure: {arm.why}."
    score = "" if arm.suboptimality_pct is None else f", at a mean suboptimality of {number(arm.suboptimality_pct)}%"
    return f"{who} sustains {rate} requests a second ({interval}{', modelled' * modelled}){score}; then {arm.why}."


def _warnings(capacity: StoredCapacity) -> Iterator[str]:
    if not capacity.complete:
        yield "The search stopped early. Only the trials that ended count."
    for name, arm in capacity.arms.items():
        yield from (f"{name}: {text}" for text in arm.warnings)


def _capacities_table(capacity: StoredCapacity) -> Table:
    rows: list[list[str | Cell]] = [
        [
            _title(name, arm),
            Cell(_rate_words(arm)[0], arm.rate_per_s),
            *map(figure, arm.interval_per_s or (None, None)),
            figure(arm.suboptimality_pct),
            figure(len(arm.trials) or None, ","),
            _CAUSES[arm.gave_way] if arm.gave_way else "-",
        ]
        for name, arm in capacity.arms.items()
    ]
    header = ["arm", "capacity (/s)", "from", "to", "suboptimality at that rate (%)", "trials", "what gave way"]
    return Table("capacity", header, rows, notes=1)


def _probes_table(capacity: StoredCapacity, unit: str) -> Table:
    rows: list[list[str | Cell]] = [
        [
            name,
            *(figure(count, ",g") for count in (probe.trial, probe.rate_per_s, probe.requests)),
            *map(figure, (probe.setup_p50_ms, probe.setup_p99_ms, probe.busiest_pct, probe.suboptimality_pct)),
            Cell(f"no: {probe.why_not}", tone="bad") if probe.why_not else Cell("yes", tone="good"),
        ]
        for name, arm in capacity.arms.items()
        for probe in sorted(arm.probes, key=lambda probe: (probe.trial, probe.rate_per_s))
    ]
    figures = f"setup p50 ({unit})", f"setup p99 ({unit})", "busiest controller (%)", "suboptimality (%)"
    return Table("probes", ["arm", "trial", "rate (/s)", "requests", *figures, "sustained"], rows, notes=1)
