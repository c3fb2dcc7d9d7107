import json

import networkx as nx
import pytest

from testbed.inputs.problems import ScenarioError
from tests.topology.samples import by_labels, imported

M, G = 10**6, 10**9
RING = {"1-2", "2-3", "3-4", "1-4"}
REPETITA = """\
NODES 3
label x y
0_Oslo 10.7 59.9
1_Bergen 5.3 60.4
2_Bodø 14.4 67.3

EDGES 4
label src dest weight bw delay
e0 0 1 5 2500000 1600
e1 1 0 5 2500000 1600
e2 2 0 5 155000 4200
e3 0 2 5 155000 4200
"""


def links_of(topology):
    return {"-".join(sorted(name.split("-"))) for name in by_labels(topology)}


@pytest.mark.parametrize(
    "content",
    [
        "edge_id,from_node,to_node,km\n7,1,2,5\n8,2,3,5\n9,3,4,5\n10,4,1,5\n",
        ",u,v,weight\n0,1,2,5\n1,2,3,5\n2,3,4,5\n3,4,1,5\n",
        "1 1 2\n2 2 3\n3 3 4\n4 4 1\n",
        "a 1 2\nb 2 3\nc 3 4\nd 4 1\n",
        "4 4\n1 2 9\n2 3 9\n3 4 9\n4 1 9\n",
        "4\n4\n1 2\n2 3\n3 4\n4 1\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 4\n2 1\n3 2\n4 3\n4 1\n",
        "4 4\n1 80 15\n2 33 71\n3 15 80\n4 60 60\n1 2 7\n2 3 7\n3 4 7\n4 1 7\n",
        "router\n1 NA 2 6\n2 NA 3 5\n3 NA 4 5\n4 NA 5 4\nlink\n1 2\n2 3\n3 4\n4 1\n",
        "source,target\n1,2\n2,3\n3,4\n4,1\n\nid,x,y\n1,70,40\n2,55,90\n3,70,15\n4,1,2\n",
        "1,2,3,4\n0,1,0,1\n1,0,1,0\n0,1,0,1\n1,0,1,0\n",
        "1 -> 2\n2 -> 3\n3 -> 4\n4 -> 1\n",
        "1 -> 2 50\n2 -> 3 60\n3 -> 4 70\n4 -> 1 80\n",
        "1 -> 2 5ms\n2 -> 3 5ms\n3 -> 4 5ms\n4 -> 1 5ms\n",
        "1: 2 4\n2: 1 3\n3: 2 4\n4: 1 3\n",
        "1 2 4\n2 3\n3 4\n4\n",
        "source,target\n1,2\n2,3\n3,4\n4,1.0\n1,-\n3,NULL\n",
        ";1;2;3;4\n1;;1;;1\n2;1;;1;\n3;;1;;1\n4;1;;1;\n",
    ],
)
def test_every_layout_of_a_ring_is_a_ring(tmp_path, content):
    assert links_of(imported(tmp_path, "a.txt", content)) == RING


@pytest.mark.parametrize(
    ("content", "readings"),
    [
        ("4 3\n1 2\n2 3\n1 4\n", {"skip_lines=0": RING, "skip_lines=1": RING - {"3-4"}}),
        (
            "0 1 2\n1 2 3\n2 3 1\n3 1 4\n",
            {
                "columns={src: 1, dst: 2}": {"0-1", "1-2", "2-3", "1-3"},
                "columns={src: 2, dst: 3}": {"1-2", "2-3", "1-3", "1-4"},
            },
        ),
        (
            "0 1 5\n2 0 7\n1 2 0\n",
            {"format=edge_list": {"0-1", "0-2", "1-2"}, "format=matrix": {"s1-s2", "s1-s3", "s2-s3"}},
        ),
        ("1 2 5\n2 3\n", {"format=edge_list": {"1-2", "2-3"}, "format=adjacency_list": {"1-2", "1-5", "2-3"}}),
    ],
)
def test_a_file_that_could_be_two_things_names_the_keys_that_settle_it(tmp_path, content, readings):
    with pytest.raises(ScenarioError, match="it could be") as refusal:
        imported(tmp_path, "a.txt", content)
    for setting, links in readings.items():
        assert f"topology.{setting.replace('=', ': ')}" in str(refusal.value)
        assert links_of(imported(tmp_path, "a.txt", content, f"topology.{setting}")) == links


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("New York Boston\nBoston Albany\n", "needs quotes"),
        ("s1:1,s2:1\ns2:2,s3:1\ns3:2,s1:2\n", "nothing shows which columns"),
        ("src,dst\ns1:1,s2:1\ns2:2,s3:1\ns3:2,s1:2\n", "no two links share a switch"),
        ("(1, 2)\n(2, 3)\n", "nothing shows which columns"),
        ("name,lat,lon\nOslo,59.9,10.7\nBergen,60.4,5.3\nBodø,67.3,14.4\n", "topology.columns"),
        ("1 1 2 1\n2 2 3 1\n3 2 4 1\n", "ends in columns 1 and 3"),
        ("src dst bw_mbps delay_ms\na   b           7\n", "a.txt:2: a cell seems to be left empty"),
        ("3 2 1\n2 7\n1 7 3 9\n2 9\n", "METIS graph with weights"),
        ("9\n1 2\n2 3\n", "counts that do not fit"),
        ("3 nodes 2 links\n1 2\n2 3\n", "topology.skip_lines: 1"),
        ("5 2 3\n3 4\n0 3 9Gbps 1us 0\n1 4 9Gbps 1us 0\n3 4 9Gbps 1us 0\n", "topology.skip_lines: 2"),
        ("0 4 7 9\n4 0 3 5\n7 3 0 2\n9 5 2 0\n", "could be distances"),
        ("src,dst,peak_gbps\na,b,4\n", "'peak_gbps' is not understood; set topology.columns.capacity"),
        ("src,dst,size\na,b,4Gbps\n", "'size' is not understood"),
        (REPETITA.replace("EDGES 4", "EDGES 6"), "a.txt:7: it promises 6 edges, but 4 follow"),
    ],
)
def test_what_is_no_list_of_links_is_refused(tmp_path, content, expected):
    with pytest.raises(ScenarioError, match=expected):
        imported(tmp_path, "a.txt", content)


def test_switches_that_are_named_like_headings_keep_their_link(tmp_path):
    assert len(imported(tmp_path, "a.txt", "node3 node1\nnode1 node2\nnode2 node4\n").links) == 3


@pytest.mark.parametrize(
    ("name", "content", "keys"),
    [
        ("a.csv", "src,dst,link_capacity_mbps\na,b,150\n", ()),
        (
            "a.csv",
            "von;nach;Leistung\na;b;150\n",
            ("columns={src: von, dst: nach, capacity: Leistung}", "units.capacity=Mbps"),
        ),
        ("a.csv", "src,dst,peak_mbps,load_mbps\na,b,150,3\n", ("columns.capacity=peak_mbps",)),
        ("a.txt", "a b 7 0.15\n", ("columns.capacity=4", "units.capacity=Gbps")),
        ("a.csv", "src,dst,capacity,unit\na,b,0.15,Gbps\n", ()),
        (
            "a.json",
            '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b", "data": {"bw": "150M"}}]}',
            (),
        ),
        ("a.txt", "a b 150\n", ("units.capacity=Mbit/s",)),
        ("a.csv", ",a,b\na,0,150\nb,150,0\n", ("units.capacity=Mbps",)),
        (
            "a.gml",
            'graph [node [id 0 label "a"] node [id 1 label "b"] edge [source 0 target 1 capacity 150]]',
            ("units.capacity=Mbps",),
        ),
    ],
)
def test_keys_name_the_columns_and_units(tmp_path, name, content, keys):
    assert by_labels(imported(tmp_path, name, content, *(f"topology.{key}" for key in keys))) == {"a-b": 150 * M}


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("units.capacity=Gbps", "the file says mbps, but topology.units.capacity says Gbps"),
        ("units.length=km", "no length was found"),
        ("units.delay=Mbps", "expected a unit such as s, ms, us"),
        ("columns.capacity=speed", "has the heading 'speed'"),
        ("delay=file", "'rtt_ms' is not understood; set topology.columns.delay"),
    ],
)
def test_a_key_or_a_column_is_never_passed_over(tmp_path, setting, expected):
    with pytest.raises(ScenarioError, match=expected):
        imported(tmp_path, "a.csv", "src,dst,bw_mbps,rtt_ms\na,b,5,4\n", f"topology.{setting}")


def test_repetita_has_kilobits_and_microseconds(tmp_path):
    topology = imported(tmp_path, "a.graph", REPETITA, "topology.delay=file")
    assert by_labels(topology) == {"0_Oslo-1_Bergen": 2.5 * G, "0_Oslo-2_Bodø": 155 * M}
    assert [link.delay_s for link in topology.links] == [0.0016, 0.0042]


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(nx.generate_edgelist(graph)),
        lambda graph: "\n".join(nx.generate_edgelist(graph, data=False)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    ],
)
def test_networkx_nodes_may_be_tuples(tmp_path, write):
    grid = nx.grid_2d_graph(3, 4)
    assert set(by_labels(imported(tmp_path, "a.txt", write(grid)))) == {f"{a}-{b}" for a, b in grid.edges}


def test_d3_names_its_nodes_by_their_places(tmp_path):
    data = {"nodes": [{"name": name} for name in "abc"], "links": [{"source": 2, "target": n} for n in (0, 1)]}
    assert links_of(imported(tmp_path, "a.json", json.dumps(data))) == {"a-c", "b-c"}


def test_a_lab_keeps_only_the_links_between_its_nodes(tmp_path):
    lab = """\
name: mine
topology:
  nodes: {leaf: {kind: ovs-bridge}, spine: }
  links:
    - endpoints: [leaf:e1, spine:e1]
    - endpoints: ["leaf:e2", "host:leaf-e2"]
    - {type: dummy, endpoint: {node: spine, interface: d0}}
"""
    topology = imported(tmp_path, "mine.yml", lab)
    assert links_of(topology) == {"leaf-spine"}
    assert "dropped 2 links to the world outside the lab" in topology.notes


def test_a_drawing_keeps_its_routers_and_knows_its_hosts(tmp_path):
    def node(name, **options):
        return {"number": name[1:], "opts": {"hostname": name, **options}, "x": "5.0", "y": "9.0"}

    links = [("s1", "r3", {"bw": 40, "delay": "2ms"}), ("r3", "s2", {}), ("h1", "s1", {"bw": 1}), ("s2", "h2", {})]
    drawing = {
        "hosts": [node("h1"), node("h2")],
        "switches": [node("s2"), node("r3", switchType="legacyRouter"), node("s1")],
        "links": [{"src": a, "dest": b, "opts": options} for a, b, options in links],
    }
    topology = imported(tmp_path, "a.mn", json.dumps(drawing), "topology.delay=file")
    labels = [switch.label for switch in topology.switches]
    assert by_labels(topology) == {"r3-s1": 40 * M, "r3-s2": G}
    assert {host: labels[switch] for host, switch in topology.hosts.items()} == {"h1": "s1", "h2": "s2"}


@pytest.mark.parametrize("heading", ["Capacity (100 Mbps)", "bw x100", "Speed ('000 kbps)", "cap_100mbps"])
def test_a_factor_in_a_heading_is_never_dropped(tmp_path, heading):
    content, named = f"from,to,{heading}\nA,B,3\nB,C,2Gbps\n", f'topology.columns.capacity="{heading}"'
    with pytest.raises(ScenarioError, match="seems to scale its figures"):
        imported(tmp_path, "a.csv", content, named)
    found = imported(tmp_path, "a.csv", content, named, "topology.units.capacity=100Mbps")
    assert by_labels(found) == {"A-B": 300 * M, "B-C": 2 * G}


def test_a_round_trip_that_is_named_as_the_delay_gets_a_note_and_can_be_halved(tmp_path):
    keys = "topology.delay=file", "topology.columns.delay=rtt_ms"
    assert "for one-way delays" in imported(tmp_path, "a.csv", "from,to,rtt_ms\nA,B,8\n", *keys).notes[-1]
    halved = imported(tmp_path, "a.csv", "from,to,rtt_ms\nA,B,8\n", *keys, "topology.units.delay=0.5ms")
    assert by_labels(halved, "delay_s") == {"A-B": 0.004}


@pytest.mark.parametrize("delimiter", " ;")
def test_networkxs_adjacency_list_of_a_grid_is_that_grid(tmp_path, delimiter):
    grid = nx.grid_2d_graph(3, 4)
    found = imported(tmp_path, "a.adj", "\n".join(nx.generate_adjlist(grid, delimiter)))
    assert links_of(found) == {"-".join(sorted(map(str, link))) for link in grid.edges}


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (",0,1\n0,1,2\n1,2,3\n2,3,4\n3,4,1\n", []),
        ("p edge 4 4\ne 1 2\ne 2 3\ne 3 4\ne 4 1\n", ["topology.columns={src: 2, dst: 3}"]),
    ],
)
def test_a_first_row_that_may_be_no_link_is_asked_about(tmp_path, content, keys):
    with pytest.raises(ScenarioError, match=r"set topology.skip_lines: 1"):
        imported(tmp_path, "a.txt", content, *keys)
    settled = "topology.skip_lines=1", "topology.columns={src: 2, dst: 3}"
    assert links_of(imported(tmp_path, "a.txt", content, *settled)) == RING


@pytest.mark.parametrize(("name", "note"), [("01", "no 0 in front"), ("NA", "not for a missing one")])
def test_a_name_that_may_be_no_switch_of_its_own_gets_a_note(tmp_path, name, note):
    assert note in " ".join(imported(tmp_path, "a.csv", f"source,target\n1,2\n2,3\n3,{name}\n").notes)
