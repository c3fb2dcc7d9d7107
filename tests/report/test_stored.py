from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from testbed.errors import InputError
from testbed.figures import FIGURES
from testbed.report.run import run_page
from testbed.results.link_load import moments_of
from testbed.results.measures import samples, suboptimality_pct
from testbed.results.runs import read_run
from testbed.scoring.folder import write_inputs, write_results
from testbed.scoring.samples import take
from testbed.simulation.engine import simulate
from testbed_controllers.routing.operations import Admit, Reject, SetLink
from testbed_controllers.routing.state import NetworkState
from tests.report.samples import SCENARIOS, change_json, command
from tests.running import plan_of


def test_the_rows_give_the_figures_that_the_scorer_gave(tmp_path):
    plan = plan_of(*SCENARIOS["eventful"])
    history = simulate(plan)
    history.applied = list(history.applied)
    # As on real switches, let the link fail some time before every controller knows.
    failure = next(a for a in history.applied if isinstance(a.update.op, SetLink) and a.controller == a.update.origin)
    history.applied.insert(history.applied.index(failure) - 100, failure)
    write_inputs(tmp_path, plan)
    write_results(tmp_path, plan, "simulate", history)
    run = read_run(tmp_path)
    assert all(run.summary["requests"][name] for name in ("warmup", "overbooked", "over_failed_link"))
    for figure in (figure for figure in FIGURES if figure.sample and not figure.optional):
        assert take(figure, samples(run)[figure.sample]) == pytest.approx(figure.of(run.summary), abs=1e-3)
    measured = run.requests.query("warmup == 0 and outcome == 'admitted'")
    assert run.summary["sync_wait_ms"]["mean"] == pytest.approx(measured.sync_wait_ms.mean(), abs=1e-3)
    assert run.summary["sync_wait_ms"]["p99"] == pytest.approx(measured.sync_wait_ms.quantile(0.99), abs=1e-3)
    values = suboptimality_pct(run)
    assert 100 * (values[~np.isnan(values)] > 0).mean() == pytest.approx(run.summary["suboptimality_pct"]["share"])


def test_link_load_is_the_true_state_with_preloaded_and_moved_flows(tmp_path):
    plan = plan_of(*SCENARIOS["eventful"], "topology.capacity=1Gbps")
    history = simulate(plan)
    history.applied = list(history.applied)
    write_inputs(tmp_path, plan)
    write_results(tmp_path, plan, "simulate", history)
    run = read_run(tmp_path)
    assert {"reserve", "move", "end"} <= set(run.changes["kind"])
    moments, decisions = moments_of(run), [a for a in history.applied if isinstance(a.update.op, Admit | Reject)]
    assert 0 < moments.failed.sum() < 20
    for moment in (3, int(moments.failed.any(axis=1).argmax()) + 2, -1):
        order = int(run.requests.order[run.requests.sort_values("order").sent_s.cummax() <= moments.at_s[moment]].max())
        state, expected = NetworkState.at_start(plan.cluster), Counter()
        for applied in history.applied[: history.applied.index(decisions[order])]:
            state.apply(applied.update.op)
        for flow in state.flows:
            for a, b in pairwise(state.graph.switches_on(flow.path)):
                expected[f"s{a + 1}", f"s{b + 1}"] += flow.bps / 1e7
        busier = [max(expected[a, b], expected[b, a]) for a, b in run.topology.edges]
        assert moments.load_pct[moment] == pytest.approx(busier)


def test_the_best_paths_are_those_of_the_worst_decisions_and_cost_what_the_rows_say(stored):
    run = read_run(stored("weak"))
    rows = run.requests.assign(harm=suboptimality_pct(run)).merge(run.best_paths, on="id", how="left")
    assert set(rows.id[rows.best_path.notna()]) == set(rows[rows.harm > 0].nlargest(200, "harm").id) != set()
    preloaded = run.changes[run.changes.kind == "reserve"].merge(
        run.changes[run.changes.kind == "end"], on="request", how="left", suffixes=("", "_end")
    )
    for row in rows.dropna(subset="best_path").head(5).itertuples():
        live = [*rows.path[(rows.order < row.order) & ~(rows.ended_at_order <= row.order)]]
        live += [*preloaded.path[~(preloaded.at_order_end <= row.order)]]
        flows = Counter(hop for path in live for hop in pairwise(path.split()))
        assert sum(flows[hop] + 1 for hop in pairwise(row.best_path.split())) == row.optimal_cost < row.cost


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def swap(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("summary.json", cut, "is damaged"),
        ("summary.json", lambda path: path.write_text("[]"), "no format number"),
        ("summary.json", lambda path: path.unlink(), "was killed"),
        ("summary.json", lambda path: change_json(path, format=2, requests=0), "format 2, from a newer release"),
        ("summary.json", lambda path: change_json(path, setup_ms={"p50": "x"}), "setup_ms.p50"),
        ("summary.json", lambda path: change_json(path, ready_s=float("nan")), "NaN is not a figure"),
        ("requests.csv", lambda path: pd.read_csv(path).assign(setup_ms="").to_csv(path), "setup_ms is missing"),
        ("oracle/summary.json", cut, "is damaged"),
        ("requests.csv", cut, "is damaged"),
        ("requests.csv", lambda path: path.write_text(path.read_text()[:-22]), "line 601"),
        ("requests.csv", lambda path: path.write_text("".join(path.read_text().splitlines(True)[:-1])), "599 admitted"),
        ("requests.csv", lambda path: path.write_bytes(b"\xff\xfe\x00"), "not UTF-8"),
        ("requests.csv", lambda path: path.write_text(""), "is damaged"),
        ("requests.csv", lambda path: path.unlink(), "is missing"),
        ("requests.csv", swap("\n0,", "\nzero,"), "line 2: id 'zero' is not a number"),
        ("requests.csv", swap("setup_ms", "setup"), "no column 'setup_ms'"),
        ("events.csv", swap('"{', '"'), "line 2: details"),
        ("topology.graphml", cut, "is damaged"),
        ("scenario.yaml", swap("seed:", "seed: ["), "is damaged"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused_by_file_and_cause(copy, name, damage, words):
    folder = copy("weak")
    damage(folder / name)
    code, output = command("report", folder)
    assert (code, name in output, words in output) == (2, True, True), output
    assert not (folder / "report.html").exists()


def test_a_folder_that_is_no_run_says_so(tmp_path):
    with pytest.raises(InputError, match="there is no folder"):
        read_run(tmp_path / "absent")
    (tmp_path / "latest").mkdir()
    with pytest.raises(InputError, match=r"did you mean .*latest"):
        read_run(tmp_path)


def test_keys_and_columns_of_another_release_do_not_stop_a_report(copy):
    folder = copy("weak")
    before = run_page(read_run(folder)).answer
    swap("seed:", "retired: {key: 1}\nseed:")(folder / "scenario.yaml")
    change_json(folder / "summary.json", novel={"x": 1})
    lines = (folder / "requests.csv").read_text().splitlines()
    (folder / "requests.csv").write_text("".join(f"{line},new\r\n" for line in lines), encoding="utf-8-sig")
    run = read_run(folder)
    assert (run_page(run).answer, run.settings["retired.key"], set(run.requests["new"])) == (before, "1", {"new"})
