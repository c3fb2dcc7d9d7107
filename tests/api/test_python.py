import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import testbed
from tests.running import GRID, PLAIN, ROOT, cli, sets, summary_of

IDEAS = ROOT / "examples/my_ideas.yaml"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def test_the_docs_name_every_public_name():
    page = (ROOT / "docs/python.md").read_text()
    assert all(getattr(testbed, name) and f"`{name}" in page for name in testbed.__all__)


def test_the_documented_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = {}
    exec(blocks("python.md", "python")[0], found)
    assert len(testbed.read(found["run"].folder).requests) == 300
    assert found["run"].oracle.summary["suboptimality_pct"]["mean"] == 0


def test_bad_input_is_an_input_error():
    with pytest.raises(testbed.InputError, match="did you mean 'level'"):
        testbed.load(GRID, {"consistency.levle": 3})


def follow(page, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(blocks(page, "sh"))
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_docs_name_all_that_a_protocol_is_told():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in vars(testbed.Protocol) if name[0] != "_" and f"`{name}" not in page] == []


def test_the_protocol_tutorial_works_as_written(tmp_path):
    printed = follow("protocols.md", tmp_path)
    alone, batches, thrifty, again = (summary_of(tmp_path / name) for name in ("alone", "batches", "thrifty", "again"))
    assert alone["sync"]["messages"] == 0
    assert alone["suboptimality_pct"]["mean"] > 5 * batches["suboptimality_pct"]["mean"] > 0
    assert (list(thrifty["violations"]), list(again["violations"])) == ([], ["replicas_converged"])
    assert [line for line in blocks("protocols.md", "text")[0].splitlines() if line not in printed] == []


def test_the_tutorial_works_as_written(tmp_path):
    follow("tutorial.md", tmp_path)
    assert testbed.read(tmp_path / "halving").summary["sync"]["level_changes"] > 0
    assert len((tmp_path / "rivals/cells.csv").read_text().splitlines()) == 4
    assert (tmp_path / "figures/tradeoff.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("engine", ["simulate", pytest.param("emulate", marks=pytest.mark.emulation)])
def test_the_example_classes_run_and_scoring_uses_the_same_cost(tmp_path, engine):
    scenario = testbed.load(
        IDEAS, {"traffic.preload": 0, "traffic.requests": 300, "traffic.rate": "200/s", "topology.grid": "3x3"}
    )
    run = testbed.run(scenario, engine=engine, out=tmp_path)
    assert run.summary["sync"]["level_changes"] > 0
    assert run.oracle.summary["suboptimality_pct"]["mean"] == 0 < run.summary["suboptimality_pct"]["mean"]
    load = {}
    for row in run.oracle.requests.sort_values("order").head(50).itertuples():
        edges = list(zip(row.path.split(), row.path.split()[1:], strict=False))
        assert row.cost == pytest.approx(sum(1 / (1 - load.get(edge, 0) / 1000) for edge in edges))
        load |= {edge: load.get(edge, 0) + row.bandwidth_mbps for edge in edges}


COST = "class Mine:\n    def cost(self, link):\n        return {}\n"
POLICY = "class Mine:\n    def choose(self, reading):\n        return reading.levle\n"


@pytest.mark.parametrize(
    ("source", "key", "engine", "code", "says"),
    [
        ("class Mine(\n", "routing.cost", "simulate", 2, "mine.py:1: SyntaxError"),
        ("class Other: ...\n", "routing.cost", "simulate", 2, "mine.py: it defines no class Mine"),
        (COST.format("link.flows"), "routing.cost", "simulate", 2, "mine.py:2: Mine.cost returned 0"),
        (COST.format("1e308"), "routing.cost", "simulate", 2, "mine.py:2: Mine.cost returned 1e+308"),
        (COST.format("1 / abs(3 - link.flows)"), "routing.cost", "simulate", 1, "mine.py:3: ZeroDivisionError"),
        pytest.param(
            POLICY, "consistency.adapt.policy", "emulate", 1, "mine.py:3: AttributeError", marks=pytest.mark.emulation
        ),
    ],
)
def test_an_error_in_a_users_class_names_their_file_and_line(tmp_path, source, key, engine, code, says):
    (tmp_path / "mine.py").write_text(source)
    settings = sets("topology.grid=2x2", *PLAIN, f"{key}={tmp_path}/mine.py:Mine")
    done = cli("run", GRID, "--engine", engine, *settings, cwd=tmp_path)
    assert (done.returncode, says in done.stderr, "Traceback" in done.stderr) == (code, True, False), done.stderr
