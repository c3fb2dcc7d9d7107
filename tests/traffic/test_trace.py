from math import inf

import pytest

from testbed.inputs.problems import ScenarioError
from tests.running import cli, rows_of, sets
from tests.topology.samples import plan_with

SAME = {
    "plain": "time_s,src,dst,bandwidth_mbps,lifetime_s\n0,s1,s2,1.5,2\n0.125,s6,s3,1500,\n",
    "spreadsheet": "Monday, at the lab;;;;\r\n;;;;\r\nTime (s);Source;Destination;Bandwidth [Mbit/s];Duration in s\r\n"
    "0;S1;S2;1,5;2\r\n;;;;\r\n0,125;S6;S3;1.500;\r\n".encode("utf-8-sig"),
    "unicode text": "DST\tSRC\tTIME_MS\tBW_KBPS\tLIFETIME\ns2\ts1\t0\t1500\t2 s\ns3\ts6\t125\t1,500,000\n".encode(
        "utf-16"
    ),
    "quoted": 'sep=,\ntime_s,src,dst,rate,lifetime_s\n"0,0",s1,s2,"1,5 Mbps",2\n"0,125",s6,s3,1.5Gbps,inf\n',
    "typed": "# time src dst bandwidth lifetime\n125ms  s6 s3 1.5Gbps never\n0      s1 s2 1500kbps 2s # first\n",
    "clock": "time,from,to,bw_mbps,lifetime\n14:30:00,s1,s2,1.5,0:00:02\n14:30:00.125,s6,s3,1.5e3,\n",
    "epoch": "timestamp_s,src,dst,bw_mbps,lifetime_s\n1700000000.1,s1,s2,1.5,2\n1700000000.225,s6,s3,1500,\n",
}


def traced(folder, content, *overrides):
    return plan_with(folder, "traffic.trace=t.csv", *overrides, **{"t.csv": content})


@pytest.mark.parametrize("name", SAME)
def test_every_way_of_saving_a_trace_gives_the_same_requests(tmp_path, name):
    requests = traced(tmp_path, SAME[name]).requests
    columns = (requests.at_s, requests.src, requests.dst, requests.bps, requests.lifetime_s)
    assert [column.tolist() for column in columns] == [[0, 0.125], [0, 5], [1, 2], [1.5e6, 1.5e9], [2, inf]]


def test_missing_columns_are_drawn_and_unknown_ones_are_mentioned(tmp_path):
    plan = traced(tmp_path, "src,dst,owner\ns1,s2,x\ns2,s1,y\n", "traffic.rate=4/s", "traffic.bandwidth=3Mbps")
    assert (plan.requests.at_s.tolist(), plan.requests.bps.tolist()) == ([0, 0.25], [3e6, 3e6])
    assert plan.topology.notes == ("columns of t.csv not read: owner",)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0,s1,s2\n", "no header"),
        ("time_s,src,dst\n0,s1,s2\n#DIV/0!,s1,s2\n", "t.csv:3: time_s: expected a duration"),
        ('src,dst,note\ns1,s2,"big\ns2,s1,small', "t.csv:2: a quotation mark opens here"),
        ("src,dst\n", "no requests"),
        ("time,src,dst\n5,s1,s2\n", "t.csv:2: time: 5 has no unit"),
        ("src;dst;bw_mbps\ns1;s2;1,500\n", "t.csv:2: bw_mbps: 1,500 could be 1.5 or 1500"),
        ("src,dst,bw_mbps\ns1,s2,1,5\n", "t.csv:2: the row has more cells"),
        ("src,dst,bandwith_mbps\ns1,s2,1\n", "'bandwith_mbps' is not understood"),
        ("src,dst,Bandwidth (MB/s)\ns1,s2,1\n", "bytes or bits"),
        ("src,dst\ns1,s7\n\ns2,s2\n", "t.csv:2: dst: there is no switch 's7'.*\n.*t.csv:4: both ends are s2"),
    ],
)
def test_a_bad_trace_is_refused_with_line_and_cause(tmp_path, content, expected):
    with pytest.raises(ScenarioError, match=expected):
        traced(tmp_path, content)


@pytest.mark.parametrize(("setting", "expected"), [("rate=9/s", "has a column for this"), ("warmup=2", "leaves none")])
def test_keys_that_contradict_the_trace_are_refused(tmp_path, setting, expected):
    with pytest.raises(ScenarioError, match=expected):
        traced(tmp_path, SAME["plain"], f"traffic.{setting}")


def test_a_runs_requests_replay_as_a_trace(tmp_path):
    (tmp_path / "my.yaml").write_text("topology: {ring: 5}\ntraffic: {requests: 50}")
    for out, overrides in (("first", ()), ("second", ("traffic.trace=first/requests.csv", "seed=9"))):
        done = cli("run", "my.yaml", "--engine=simulate", "--no-oracle", "--out", out, *sets(*overrides), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert rows_of(tmp_path / "first") == rows_of(tmp_path / "second")
