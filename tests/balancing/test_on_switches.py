"""The load balancer under emulation."""

import pytest

from tests.running import emulated, rows_of, simulated

# c1 has no other way to learn that c2 loads s1, so without its polls it would put half of its own flows there.
POLLED = (
    "topology={line: 2}",
    "controllers.count=2",
    "consistency={model: eventual, anti_entropy: 60s}",
    "balancing={servers: [s1, s2], poll: 20ms}",
)


@pytest.mark.emulation
@pytest.mark.parametrize("via", ["packet_in", "northbound"])
def test_servers_get_packets_sent_to_the_virtual_address_and_polls_see_a_peers_flows(tmp_path, via):
    trace = tmp_path / "t.csv"
    trace.write_text("time_s,src,bandwidth_mbps\n0,s1,1\n0.3,s2,2\n0.6,s1,1\n0.9,s2,500\n" + "1.4,s1,1\n" * 4)
    settings = *POLLED, f"traffic={{trace: {trace}, via: {via}}}"
    summary, rows = emulated(tmp_path / "run", *settings), rows_of(tmp_path / "run")
    assert summary["requests"]["admitted"] == 8
    assert summary["invariants"]["no_black_hole"]
    assert {row["path"] for row in rows} >= {"s1", "s2 s1"}  # to the host's own switch, and across a link
    assert [row["server"] for row in rows[3:5]] == ["s1", "s2"]
    assert summary["regret_pct"]["mean"] == pytest.approx(simulated(*settings)[0]["regret_pct"]["mean"], abs=0.05)
