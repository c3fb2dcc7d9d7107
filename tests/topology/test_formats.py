import networkx as nx
import pytest

from testbed.inputs.problems import ScenarioError
from testbed.plan.plan import load_plan
from testbed.scenario.files import save_scenario
from testbed.scoring.folder import write_inputs
from tests.running import cli, summary_of
from tests.topology.samples import FILES, ROCKETFUEL, by_labels, imported, plan_with

G = 10**9
SAVED_AS = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16, old line ends": lambda text: text.replace("\n", "\r").encode("utf-16-be"),
}
TOPO = """\
import random
from mininet.topo import Topo

class Chain(Topo):
    def build(self, n=2, bw=10):
        switches = [self.addSwitch(f"sw{i}") for i in range(n)]
        for a, b in zip(switches, switches[1:]):
            self.addLink(a, b, bw=bw, delay=f"{random.randint(1, 999)}us", loss=1)
        for i in (0, n - 1):
            self.addLink(self.addHost(f"h{i}"), switches[i])

topos = {"chain": Chain}
if __name__ == "__main__":
    raise SystemExit("it would start Mininet here")
"""


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_network(tmp_path, name, saved):
    topology = imported(tmp_path, name, SAVED_AS[saved](FILES[name]))
    assert list(by_labels(topology).items()) == [("A-B", 10 * G), ("A-C", G), ("B-C", 2 * G)]


@pytest.mark.parametrize("name", ROCKETFUEL)
def test_rocketfuel_lists_each_link_both_ways(tmp_path, name):
    assert by_labels(imported(tmp_path, name, ROCKETFUEL[name])) == {"A, X1-B, X2": G, "B, X2-C, X3": G}


def test_oddities_are_mended_and_reported(tmp_path):
    nodes = "".join(f'node [ id {i} label "{label}" ]' for i, label in enumerate(["far", "None", "None", "", "off"]))
    pairs = [(1, 2), (2, 1), (1, 2), (2, 2), (2, 3), (0, 4)]
    topology = imported(
        tmp_path, "a.gml", f"graph [{nodes}{''.join(f'edge [source {a} target {b}]' for a, b in pairs)}]"
    )
    assert by_labels(topology) == {"None-None": 3 * G, "None-s3": G}
    assert topology.notes == (
        "dropped 1 self-loop",
        "kept the largest of 2 components; dropped 2 nodes: far, off",
        "merged 2 parallel links into others, adding their capacities",
    )


def test_opposite_directed_edges_are_one_link_with_the_smaller_capacity(tmp_path):
    graph = nx.DiGraph([("a", "b", {"bw_gbps": 4}), ("b", "a", {"bw_gbps": 3}), ("b", "c", {"bw_gbps": 5})])
    for name, lines in (("a.graphml", nx.generate_graphml), ("a.gml", nx.generate_gml)):
        assert by_labels(imported(tmp_path, name, "\n".join(lines(graph)))) == {"a-b": 3 * G, "b-c": 5 * G}


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [("utf-8", ["東京", "القاهرة"]), ("cp1252", ["Zürich", "Malmö"]), ("cp1251", ["Новосибирск", "Владивосток"])],
)
def test_labels_are_kept_in_any_script(tmp_path, encoding, labels):
    topology = imported(tmp_path, "a.csv", ",".join(labels).encode(encoding))
    assert [switch.label for switch in topology.switches] == labels
    assert any("not UTF-8" in note for note in topology.notes) == (encoding != "utf-8")


def test_a_stray_legacy_letter_does_not_split_a_switch_in_two(tmp_path):
    topology = imported(tmp_path, "a.csv", "Zürich,Bern\n".encode() + "Zürich,Chur\n".encode("cp1252"))
    assert list(by_labels(topology)) == ["Zürich-Bern", "Zürich-Chur"]


def test_a_runs_own_graphml_imports_again_whatever_the_labels(tmp_path):
    text = 'graph [node [id 1 label "<a> &amp; \x01\x1b"] node [id 2 label "R&D"] edge [source 1 target 2 bw "3Mbps"]]'
    plan = plan_with(tmp_path, "topology.file=a.gml", **{"a.gml": text})
    write_inputs(tmp_path / "run", plan)
    again = plan_with(tmp_path, "topology.file=run/topology.graphml").topology
    assert by_labels(again) == by_labels(plan.topology) == {"<a> & \ufffd\ufffd-R&D": 3_000_000}


def test_switches_named_like_ids_keep_their_numbers(tmp_path):
    topology = imported(tmp_path, "a.txt", "S3 S1\nS1 S2\n")
    assert [(link.a, link.b) for link in topology.links] == [(0, 1), (0, 2)]


def test_a_name_that_fits_two_switches_is_refused(tmp_path):
    def restarted(name):
        faults = f"faults=[{{at: 0, restart_switch: '{name}'}}]"
        return plan_with(tmp_path, "topology.file=a.txt", faults, **{"a.txt": "s0 s1\ns1 s2\n"}).faults[0].target

    assert (restarted("id:s1"), restarted("label:s1"), restarted("S0")) == (0, 1, 0)
    with pytest.raises(ScenarioError, match="could be several switches"):
        restarted("s1")


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.csv", "src,dst,capacity\na,b,100\n", "a.csv:2: capacity: 100 has no unit.*topology.units.capacity$"),
        ("a.csv", "src,dst,bw_mbps\na,b,1,5\n", "a.csv:2: the row has more cells"),
        ("a.csv", "src;dst;bw_mbps\na;b;1.000\n", "a.csv:2: .* could be 1 or 1000"),
        ("a.txt", "a b\nc\n", "a.txt:2: expected two switches"),
        ("a.csv", "source,capacity_mbps\na,5\n", "a.csv:1: the header does not name both ends"),
        ("a.txt", "a a\n", "no link between two switches"),
        ("a.gml", "graph [\nnode [id 1]\nedge [source 1 target 2]]", "a.gml:3: there is no node '2'"),
        ("a.gml", "graph [\nnode [id 1", r"a.gml:2: not valid GML: 'node \[' is never closed"),
        ("a.yaml", "switches: [Oslo, b]\nlinks:\n- [Olso, b]", "a.yaml:3: there is no node 'olso'; did you mean"),
        ("a.graphml", "<graphml>\n<graph></graphml>", "a.graphml:2: not valid XML"),
        ("a.xml", '<!DOCTYPE g [<!ENTITY e SYSTEM "my.yaml">]><graphml>&e;</graphml>', "XML entity"),
        ("a.yaml", "links: !!python/object/apply:print [1]", "a.yaml:1: the YAML tag"),
        ("a.py", "print(1)", "never runs code"),
        ("a.xlsx", b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_bad_files_are_refused_with_place_and_cause(tmp_path, name, content, expected):
    with pytest.raises(ScenarioError, match=expected):
        imported(tmp_path, name, content)


def test_a_mininet_topo_takes_arguments_as_mn_does_and_repeats(tmp_path):
    source = "topology.mininet={custom: my.py, topo: 'chain,3,bw=2500'}"
    plan = plan_with(tmp_path, source, "topology.delay=file", **{"my.py": TOPO})
    assert by_labels(plan.topology) == {"sw0-sw1": 2.5 * G, "sw1-sw2": 2.5 * G}
    assert set(plan.requests.src) == {0, 2}
    assert "link options not applied: loss" in plan.topology.notes
    assert all(0 < link.delay_s < 1e-3 for link in plan.topology.links)
    assert load_plan(save_scenario(plan.scenario, tmp_path / "saved")).topology == plan.topology


def test_an_error_in_a_mininet_topo_names_its_line(tmp_path):
    with pytest.raises(ScenarioError, match=r"my\.py:6: TypeError"):
        plan_with(tmp_path, "topology.mininet={custom: my.py, topo: 'Chain,many'}", **{"my.py": TOPO})


@pytest.mark.parametrize("name", [*FILES, *ROCKETFUEL])
def test_a_saved_scenario_needs_nothing_outside_its_folder(tmp_path, name):
    files = {name: (FILES | ROCKETFUEL)[name], "t.csv": "src,dst\ns1,s3\n"}
    plan = plan_with(tmp_path, f"topology.file={name}", "traffic.trace=t.csv", **files)
    save_scenario(plan.scenario, tmp_path / "saved")
    for original in files:
        (tmp_path / original).unlink()
    again = load_plan((tmp_path / "saved").rename(tmp_path / "moved") / "scenario.yaml")
    assert (again.topology, again.requests.bps.tolist()) == (plan.topology, plan.requests.bps.tolist())


@pytest.mark.emulation
@pytest.mark.parametrize("name", ["net.gml", "sndlib.xml", "1.latencies.intra"])
def test_imported_networks_run_on_real_switches(tmp_path, name):
    (tmp_path / name).write_text((FILES | ROCKETFUEL)[name])
    (tmp_path / "my.yaml").write_text(
        f"topology: {{file: {name}}}\ncontrollers: {{count: 2}}\ntraffic: {{requests: 20}}"
    )
    done = cli("run", tmp_path / "my.yaml", "--no-oracle", "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    assert summary_of(tmp_path / "run")["requests"]["admitted"] == 20
