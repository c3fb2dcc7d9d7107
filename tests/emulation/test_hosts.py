"""Nothing but the topology knows a host's name, port or addresses."""

import pytest

import testbed
from testbed.topology import model
from testbed_controllers.routing.graph import Graph, Host, Wiring


def odd_host(switch):
    """Its port is a link's on some other switch, and its name sorts backwards."""
    return Host(
        f"pc{90 - switch}", switch, 2 + switch % 3, bytes([6, 9, 9, 9, 9, switch]), bytes([172, 16, 7 - switch, 9])
    )


def test_links_take_the_ports_that_hosts_leave():
    graph = Graph(Wiring(3, ((0, 1, 9), (0, 2, 9), (1, 2, 9)), hosts=tuple(map(odd_host, range(3)))))
    assert graph.port == [1, 1, 3, 1, 2, 2]
    assert [graph.edge_at(0, port) for port in range(5)] == [None, 0, None, 2, None]
    assert graph.hops(graph.path_through([1, 0, 2])) == [(1, 1), (0, 3), (2, 4)]


@pytest.mark.emulation
def test_requests_reach_servers_of_any_port_and_address(tmp_path, monkeypatch):
    monkeypatch.setattr(model, "host_for", odd_host)
    keys = {
        "topology": {"ring": 5},
        "controllers": {"count": 2},
        "balancing": {"servers": ["s1", "s2", "s3"], "poll": "50ms"},
        "traffic": {"requests": 40, "rate": "100/s"},
    }
    run = testbed.run(keys, out=tmp_path / "run", oracle=False)  # which reads the tables, and checks the invariants
    assert list(run.requests.outcome) == ["admitted"] * 40
