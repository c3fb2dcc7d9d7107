import networkx as nx
import numpy as np
import pytest

from testbed.report.charts.network import places_of, plan_chart
from testbed.report.vega.drawing import Drawing
from tests.report.samples import command
from tests.running import GRID, ROOT, plan_of


def test_draw_writes_one_picture_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("draw", ROOT / "scenarios/six_switches.yaml")[0] == 0
    assert command("draw", GRID, "--out", "x.jpg")[0] == 2
    assert [path.name for path in tmp_path.iterdir()] == ["six_switches.svg"]


def test_the_picture_names_every_switch_and_controller():
    picture = Drawing(plan_chart(plan_of("controllers.count=4"))).as_file("svg").decode()
    assert all(f">{name}<" in picture for name in ["c1", "c4", *(f"s{number}" for number in range(1, 10))])
    assert "9 switches, 12 links of 1,000 Mbit/s" in picture


@pytest.mark.parametrize("side", [4, 30])
def test_without_positions_linked_switches_are_drawn_near_each_other(side):
    graph = nx.grid_2d_graph(side, side)
    places = places_of(graph)
    longest = max(np.linalg.norm(places[a] - places[b]) for a, b in graph.edges)
    assert longest < 3 / side * np.ptp(list(places.values()), axis=0).max()
