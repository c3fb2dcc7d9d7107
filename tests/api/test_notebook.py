"""Python's side of sweeps, trials and comparisons, and classes that are in no file of their own."""

import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import testbed
from testbed.sweeps.fingerprint import fingerprint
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
