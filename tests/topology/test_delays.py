from math import pi

import pytest

from testbed.inputs.problems import ScenarioError
from tests.running import plan_of
from tests.topology.samples import ROCKETFUEL, by_labels, imported, plan_with

DEGREE_S = 2 * pi * 6371 / 360 / 200_000  # along the equator, in fibre
ACROSS_THE_DATE_LINE = """\
switches: [{name: a, longitude: 179, latitude: 0}, lost, {name: b, longitude: -177, latitude: 0}]
links: [[a, lost], [lost, b], [a, b]]
"""


def test_distance_is_the_great_circle_and_a_node_with_no_place_lies_amid_its_neighbours(tmp_path):
    topology = imported(tmp_path, "a.yaml", ACROSS_THE_DATE_LINE, "topology.delay=Distance")
    expected = {"a-lost": 2 * DEGREE_S, "a-b": 4 * DEGREE_S, "lost-b": 2 * DEGREE_S}
    assert by_labels(topology, "delay_s") == pytest.approx(expected, rel=1e-5)
    assert "1 node with no coordinates" in topology.notes[0]


def test_a_files_delays_apply_when_asked_and_are_mentioned_when_not(tmp_path):
    name = "1.latencies.intra"
    asked, unasked = (imported(tmp_path, name, ROCKETFUEL[name], f"topology.delay={delay}") for delay in ("file", 0))
    assert [link.delay_s for link in asked.links + unasked.links] == [0.007, 0.0025, 0, 0]
    assert any("topology.delay: file" in note for note in unasked.notes)


def test_a_delay_with_no_unit_is_refused_once_it_is_used(tmp_path):
    text = "src,dst,delay\na,b,5\n"
    assert len(imported(tmp_path, "a.csv", text).links) == 1
    with pytest.raises(ScenarioError, match=r"a\.csv:2: delay: 5 has no unit"):
        imported(tmp_path, "a.csv", text, "topology.delay=file")


def test_placed_controllers_are_as_far_apart_as_the_quickest_path(tmp_path):
    files = {"a.txt": "a b 1ms\nb c 2ms\na c 9ms\n"}
    plan = plan_with(tmp_path, "topology.file=a.txt", "controllers.at=[A, c, c, b]", **files)
    assert plan.cluster.conditions.delay_s[0] == (0, 0.003, 0.003, 0.001)
    assert plan.cluster.conditions.delay_s[2] == (0.003, 0, 0, 0.002)
    assert plan.oracle().cluster.conditions.delay_s == ((0,),)


def test_placing_controllers_replaces_the_scenarios_delay():
    plan = plan_of("topology.delay=2ms", "controllers.at=[s1, s2, s9]")
    assert plan.cluster.conditions.delay_s[0] == (0, 0.002, 0.008)


@pytest.mark.parametrize("source", ["grid=3x3", "topohub=sndlib/atlanta", "topohub=sndlib/india35"])
@pytest.mark.parametrize("use", ["topology.delay=distance", "controllers.at=[s1, s2, s3]"])
def test_a_drawing_is_not_taken_for_a_map(source, use):
    with pytest.raises(ScenarioError, match="no longitudes and latitudes"):
        plan_of(f"topology.{source}", use)
