"""Python's side of sweeps, trials and comparisons, and classes that are in no file of their own."""

import importlib
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import testbed
from testbed.sweeps.cells import fingerprint
from tests.running import ROOT

SMALL = {"topology": {"grid": "3x3"}, "traffic": {"requests": 200, "warmup": 20}}


def test_the_example_notebook_runs_and_its_results_show_themselves(tmp_path):
    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}, timeout=120).execute()
    shown = [
        output["data"]["text/html"] for cell in notebook.cells for output in cell.get("outputs", ()) if "data" in output
    ]
    assert sum("data:image/svg+xml" in html for html in shown) == 3
    messages, suboptimality = pd.read_csv(tmp_path / "figures/tradeoff.csv").value.to_numpy().reshape(2, 3)
    assert (list(messages), list(suboptimality)) == (sorted(set(messages), reverse=True), sorted(set(suboptimality)))


def test_trials_and_comparisons_are_frames_that_agree_with_the_summaries(tmp_path):
    trials = testbed.run(SMALL, engine="simulate", trials=2, out=tmp_path / "trials")
    means = [run.summary["suboptimality_pct"]["mean"] for run in trials.trials.values()]
    assert trials.runs.query("arm == 'this run'")["suboptimality_pct.mean"].tolist() == means
    own = trials.figures.set_index("arm").loc["this run"]
    # Student's t for one degree of freedom is 12.706.
    assert own["suboptimality_pct.mean.ci95"] == pytest.approx(12.706 * abs(means[0] - means[1]) / 2, rel=1e-3)
    assert own["requests.admitted"] == 200
    rows = trials.trials[1].requests
    assert rows.query("warmup == 0").suboptimality_pct.mean() == pytest.approx(means[0])

    strong = testbed.run(
        SMALL | {"name": "strong", "consistency": {"model": "strong"}},
        engine="simulate",
        trials=2,
        out=tmp_path / "strong",
    )
    testbed.compare(trials, strong, out=tmp_path / "both")
    change = testbed.read(tmp_path / "both").differences.set_index("figure").loc["suboptimality_pct.mean"]
    assert (change.side, change.change) == ("strong", pytest.approx(-sum(means) / 2))


SCRIPT = """
import math
from math import hypot as length

import testbed

FLOOR = 2


def squared(x):
    return math.pow(x, 2)


class Base:
    weight = 1


class Mine(Base):
    def cost(self, link):
        return FLOOR + self.weight * squared(link.flows) + length(3, 4)


Base.weight = 10
print("once")
keys = {"topology": {"line": 2}, "traffic": {"requests": 3, "hotspot": {"from": ["s1"], "share": "100%"}}}
sweep = testbed.sweep({"base": keys, "set": {"consistency.model": "serial"}, "axes": {"routing.cost": [Mine, None]}})
print(sweep.cells.set_index("routing.cost")["path_cost.mean"].round(3).to_dict(), len(testbed.read(sweep.folder).runs))
"""


def test_a_script_with_no_main_guard_sweeps_its_own_class_with_all_that_it_uses(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == f"once\n{ {'Mine': round((7 + 17 + 47) / 3, 3), 'None': 2.0} } 2\n", done.stderr


def test_what_cannot_be_copied_or_read_is_refused_by_name():
    weight = 3

    class Enclosed:
        def cost(self, link):
            return weight

    with pytest.raises(testbed.InputError, match="it uses weight, a variable of the function around it"):
        testbed.load(SMALL, {"routing.cost": Enclosed})
    with pytest.raises(testbed.InputError, match=r"^scenario: traffic\.rate: .*unit"):
        testbed.load(SMALL | {"traffic": {"rate": 5}})


LOOP = """
import math
from dataclasses import dataclass, field

import testbed

kinds = []
for weight, shape in ((1, math.sqrt), (10, abs)):

    @dataclass
    class Mine:
        first: int = weight
        spare: list = field(default_factory=list)
        _second = weight
        bend = shape

        def cost(self, link, third=weight, *, shape=shape):
            return self.first + self._second + third + shape(4) + self.bend(9)

    kinds.append(Mine)
keys = {"topology": {"line": 2}, "traffic": {"requests": 3}}
for kind in kinds:
    print(testbed.run(testbed.load(keys, {"routing.cost": kind}), engine="simulate").summary["path_cost"]["mean"])
"""


def test_a_class_keeps_the_values_that_it_was_defined_with(tmp_path):
    (tmp_path / "script.py").write_text(LOOP)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == f"{3 + 2 + 3.0}\n{30 + 4 + 9.0}\n", done.stderr


def test_a_change_in_a_module_that_a_plug_in_imports_makes_it_another_run(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text("import near\nclass Mine:\n    def cost(self, link): return near.WEIGHT\n")
    (tmp_path / "near.py").write_text("import numpy\nfrom further import WEIGHT\n")
    (tmp_path / "further.py").write_text("WEIGHT = 1\n")
    scenario = testbed.load(SMALL, {"routing.cost": f"{tmp_path}/mine.py:Mine"})
    before = fingerprint(scenario)
    assert fingerprint(scenario) == before
    (tmp_path / "further.py").write_text("WEIGHT = 100\n")
    assert fingerprint(scenario) != before


LINE = {"topology": {"line": 2}, "traffic": {"requests": 3}}
COSTS = """
import time
import weights

BEGAN, EXTRA = time.time_ns(), 2 * 5


def base():
    return weights.looked_up() + EXTRA + 0 * BEGAN


class Mine:
    more = 100

    def cost(self, link):
        return base() + self.more
"""
WEIGHTS = """
K, SEEN = {}, {{}}


def looked_up():
    return SEEN.setdefault("K", K)
"""


@pytest.fixture
def costs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "costs.py").write_text(COSTS)
    (tmp_path / "weights.py").write_text(WEIGHTS.format(1))
    yield importlib.import_module("costs")
    del sys.modules["costs"], sys.modules["weights"]


def played(scenario):
    return testbed.run(scenario, engine="simulate", oracle=False)


def test_an_imported_class_is_played_as_it_was_when_it_was_loaded(costs):
    scenarios = [testbed.load(LINE, {"routing.cost": costs.Mine})]
    assert played(scenarios[0]).summary["path_cost"]["mean"] == 111
    costs.Mine.more = 200
    scenarios.append(testbed.load(LINE, {"routing.cost": costs.Mine}))
    costs.EXTRA = 20
    scenarios.append(testbed.load(LINE, {"routing.cost": costs.Mine}))
    assert [played(scenario).summary["path_cost"]["mean"] for scenario in scenarios] == [111, 211, 221]


@pytest.mark.parametrize(("module", "name", "value"), [("weights", "K", 5), ("costs", "base", lambda: 5)])
def test_a_change_that_cannot_be_carried_is_refused(costs, module, name, value):
    setattr(sys.modules[module], name, value)
    with pytest.raises(testbed.InputError, match=f"it uses {module}.{name}, which is not as its file has it"):
        testbed.load(LINE, {"routing.cost": costs.Mine})


def test_costs_that_differ_only_in_a_module_that_they_import_get_no_verdict(costs, tmp_path):
    scenario = testbed.load(SMALL, {"routing.cost": "costs.py:Mine"})
    first, same = played(scenario), played(scenario)
    (tmp_path / "weights.py").write_text(WEIGHTS.format(1000))
    importlib.reload(costs.weights)
    alike, unlike = (testbed.compare(first, second) for second in (same, played(scenario)))
    notes = [found.differences.set_index("figure").note["suboptimality_pct.mean"] for found in (alike, unlike)]
    assert ["scored by different costs" in note for note in notes] == [False, True]
    assert ["module weights.py" in (found.folder / "report.md").read_text() for found in (alike, unlike)] == [
        False,
        True,
    ]
