import pytest

from testbed.inputs.problems import ScenarioError
from tests.inputs.test_link_tables import REPETITA
from tests.topology.samples import plan_with

FROM_ZERO = {"n.txt": "s0 s1\ns1 s2\ns2 s3\n"}
CITIES = {"n.txt": "Oslo Bergen\nBergen Molde\n"}


def traced(folder, content, *keys, network=None):
    source = ["topology.file=n.txt"] if network else []
    settings = (f"traffic.{key}" for key in keys)
    return plan_with(folder, *source, "traffic.trace=t.csv", *settings, **{"t.csv": content}, **network or {})


def demanded(folder, content, *keys, network=None):
    source, settings = ["topology.file=n.txt" if network else "topology.line=3"], (f"traffic.{key}" for key in keys)
    return plan_with(folder, *source, "traffic.pairs=m.txt", *settings, **{"m.txt": content}, **network or {})


def pairs_of(plan):
    labels = [switch.label for switch in plan.topology.switches]
    return [f"{labels[a]}>{labels[b]}" for a, b in zip(plan.requests.src, plan.requests.dst, strict=True)]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("timestamp", "2025-06-30 08:15:00", "2025-06-30 08:15:02.5"),
        ("start_time", "2025-06-30T23:59:59Z", "2025-07-01T02:00:01.500+02:00"),
        ("time", "2025/06/30 8:15:00 UTC", "2025/06/30 8:15:02.5 UTC"),
        ("time", "23:59:58", "00:00:00.5"),
        ("time", "11:59:58 PM", "12:00:00.5 AM"),
        ("date,time", "2025-06-30,23:59:59", "2025-07-01,00:00:01.5"),
    ],
)
def test_times_may_be_dates_and_may_pass_midnight(tmp_path, heading, first, second):
    plan = traced(tmp_path, f"{heading},src,dst\n{first},s1,s2\n{second},s2,s3\n")
    assert (plan.requests.at_s.tolist(), pairs_of(plan)) == ([0, 2.5], ["s1>s2", "s2>s3"])


def test_times_of_day_that_may_or_may_not_pass_midnight_need_the_key(tmp_path):
    content = "time,src,dst\n19:00:00,s1,s2\n05:00:00,s2,s3\n"
    with pytest.raises(ScenarioError, match=r"50,400 s: set traffic.past_midnight: false; or .* 36,000 s"):
        traced(tmp_path, content)
    assert [traced(tmp_path, content, f"past_midnight={way}").requests.at_s[-1] for way in (False, True)] == [
        50400,
        36000,
    ]


@pytest.mark.parametrize(
    ("rows", "network", "expected"),
    [
        ("1,2\n6,3", None, ["s1>s2", "s6>s3"]),
        ("0,1\n5,2", None, ["s1>s2", "s6>s3"]),
        ("h1,H2\nh6,s3", None, ["s1>s2", "s6>s3"]),
        ("s0,s1\ns3,s2", FROM_ZERO, ["s0>s1", "s3>s2"]),
        ("1,2\n3,2", FROM_ZERO, ["s1>s2", "s3>s2"]),
        ("2,1", {"n.txt": "3 2\n2 1\n1 7\n"}, ["2>1"]),
        ("2,1", {"n.txt": REPETITA}, ["2_Bodø>1_Bergen"]),
    ],
)
def test_ends_may_be_numbers_hosts_labels_or_ids(tmp_path, rows, network, expected):
    content = "flow_id,source_id,destination_id\n" + "".join(f"{n},{row}\n" for n, row in enumerate(rows.split()))
    assert pairs_of(traced(tmp_path, content, network=network)) == expected


@pytest.mark.parametrize(
    ("row", "network", "ways"),
    [
        ("s1,s2", FROM_ZERO, {"labels": "s1>s2", "ids": "s0>s1"}),
        ("1,2", CITIES, {"from_0": "Bergen>Molde", "from_1": "Oslo>Bergen"}),
    ],
)
def test_names_that_could_be_read_two_ways_need_the_key(tmp_path, row, network, ways):
    with pytest.raises(ScenarioError, match=".*".join(f"traffic.names: {way}" for way in ways)):
        traced(tmp_path, f"src,dst\n{row}\n", network=network)
    for way, expected in ways.items():
        assert pairs_of(traced(tmp_path, f"src,dst\n{row}\n", f"names={way}", network=network)) == [expected]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("time_s,src,dst,mbps,duration_ms\n1,s1,s2,500,2000\n", ()),
        ("start_ms,end_ms,src,dst,Flow rate (Gbit/s)\n1000,3000,s1,s2,0.5\n", ()),
        ("inter_arrival_time_s,src,dst,mbps,lifetime_s\n1,s1,s2,500,2\n", ()),
        ("t,src,dst,demand,holding\n1,s1,s2,500,2\n", ("units={time: s, bandwidth: Mbps, lifetime: s}",)),
        (
            "1 x s1 s2 500 2\n",
            (
                "columns={time: 1, src: 3, dst: 4, bandwidth: 5, lifetime: 6}",
                "units={time: s, bandwidth: M, lifetime: s}",
            ),
        ),
    ],
)
def test_headings_or_keys_give_the_columns_and_units(tmp_path, content, keys):
    requests = traced(tmp_path, content, *keys).requests
    assert (requests.at_s[0], requests.bps[0], requests.lifetime_s[0]) == (1, 5e8, 2)


@pytest.mark.parametrize("column", ["peak_mbps", "size_bytes", "offset_ms"])
def test_no_column_with_a_unit_is_replaced_by_drawn_values(tmp_path, column):
    content = f"src,dst,{column}\ns1,s2,5\n"
    with pytest.raises(ScenarioError, match=f"'{column}' is not understood; set traffic.columns"):
        traced(tmp_path, content)
    assert len(traced(tmp_path, content, f"columns.ignore={column}").requests) == 1


@pytest.mark.parametrize(
    ("content", "network"),
    [
        (",s1,s2,s3\ns1,0,8,0\ns2,1.5,0,0\ns3,4,0,9\n", None),
        ("Demand in Mbit/s\nfrom\\to;Molde;Oslo;Bergen\nOslo;;;8\nBergen;;1,5;\nMolde;;4;\n", CITIES),
        ("0 8 0\n1.5 0 0\n4 0 0\n", None),
        ("to/from,s1,s2,s3\ns1,0,1.5,4\ns2,8,0,0\ns3,0,0,0\n", None),
        ("0 8 0 1.5 0 0 4 0 0\n", None),
        ("Oslo Bergen 8\nBergen Oslo 1.5\nMolde Oslo 4\n", CITIES),
        ("id,from,to,volume_gb\n1,h1,h2,8\n2,h2,h1,1.5\n3,h3,h1,4\n", None),
        ("DEMANDS 3\nlabel src dest bw\nd0 0 1 8\nd1 1 0 1.5\nd2 2 0 4\n", {"n.txt": REPETITA}),
        ("DEMANDS (\n a ( s1 s2 ) 1 8 UNLIMITED\n b ( s2 s1 ) 1 1.5 UNLIMITED\n c ( s3 s1 ) 1 4 UNLIMITED\n)\n", None),
        (
            '<T><IntraTM><src id="1"><dst id="2">8</dst></src><src id="2"><dst id="1">1.5</dst></src>'
            '<src id="3"><dst id="1">4</dst></src></IntraTM></T>',
            None,
        ),
    ],
)
def test_every_layout_of_a_traffic_matrix_gives_the_same_demands(tmp_path, content, network):
    plan = demanded(tmp_path, content, "requests=5000", network=network)
    assert sorted(plan.topology.demands) == [(0, 1, 8), (1, 0, 1.5), (2, 0, 4)]
    assert (plan.requests.src == 2).mean() == pytest.approx(4 / 13.5, abs=0.02)


@pytest.mark.parametrize(
    ("content", "network", "expected"),
    [
        ("0 8 0\n1 0 0\n4 0 0\n", CITIES, "if they are in the order Oslo, Bergen, Molde, set traffic.names"),
        ("0 1\n2 0\n", None, "it has 2 rows with no names, and the network has 3 switches"),
        ("src,dst,demand\ns1,s2,5\ns1,s9,5\n", None, "m.txt:3: there is no switch 's9'"),
        ("src,dst,demand\ns1,s2,-5\n", None, "m.txt:2: a demand is a number from 0"),
        ("src,dst,monday,tuesday\ns1,s2,5,6\n", None, "set traffic.columns.bandwidth"),
    ],
)
def test_a_traffic_matrix_that_is_unclear_is_refused(tmp_path, content, network, expected):
    with pytest.raises(ScenarioError, match=expected):
        demanded(tmp_path, content, network=network)


@pytest.mark.parametrize(("heading", "cell"), [("unit", "Gbps"), ("day", "1"), ("half", "PM"), ("event", "start")])
def test_a_column_that_changes_what_another_means_is_refused(tmp_path, heading, cell):
    with pytest.raises(ScenarioError, match=f"'{heading}' may change what the others mean"):
        traced(tmp_path, f"time,src,dst,{heading}\n10:00:00,s1,s2,{cell}\n")


def test_one_stray_id_does_not_turn_labels_into_ids(tmp_path):
    with pytest.raises(ScenarioError, match=r"traffic\.names: ids"):
        traced(tmp_path, "src,dst\ns1,s2\ns2,s4\n", network=FROM_ZERO)


def test_repetitas_demands_count_from_zero_even_if_they_have_no_zero(tmp_path):
    assert demanded(tmp_path, "DEMANDS 1\nlabel src dest bw\nd0 1 2 90\n").topology.demands == ((1, 2, 90),)


def test_one_long_step_back_in_time_is_asked_about(tmp_path):
    content = "time,src,dst\n19:00:00,s1,s2\n20:00:00,s1,s2\n09:00:00,s2,s3\n"
    with pytest.raises(ScenarioError, match="past_midnight: true"):
        traced(tmp_path, content)
    assert traced(tmp_path, content, "past_midnight=true").requests.at_s.tolist() == [0, 3600, 14 * 3600]
    assert traced(tmp_path, content, "past_midnight=false").requests.at_s.tolist() == [0, 10 * 3600, 11 * 3600]
