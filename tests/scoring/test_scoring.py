from random import Random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.history import History, Observations
from testbed.scoring.folder import write_inputs, write_results
from testbed_controllers.consistency.versions import Update
from testbed_controllers.control.records import Applied
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Admit, Flow, Reject, flow_id
from tests.reference import rescore
from tests.running import plan_of


def careless_history(plan, random):
    """Random paths and victims: overbooked, suboptimal, and some evicted twice."""
    shape, graph = nx.Graph((link.a, link.b) for link in plan.topology.links), Graph(plan.cluster.wiring)
    history, requests = History(Observations(len(plan.requests))), plan.requests
    history.observed.sent[:] = requests.at_s
    done = []
    for order, request in enumerate(random.sample(range(len(requests)), len(requests))):
        ends = int(requests.src[request]), int(requests.dst[request])
        path = graph.path_through(nx.dijkstra_path(shape, *ends, lambda *_: random.random()))
        victim = random.choice(done) if done and random.random() < 0.6 else None
        op = Admit(Flow(flow_id(request), int(requests.bps[request]), path, 0, order + 1), victim)
        op = Reject(flow_id(request), "no_room") if random.random() < 0.1 else op
        history.applied.append(Applied(order, 0, Update(0, order + 1, (order, 0, 0), order, op)))
        done.append(flow_id(request))
    return history


@given(st.integers(0, 10**6))
def test_the_scorer_agrees_with_networkx(tmp_path_factory, seed):
    folder = tmp_path_factory.mktemp("run")
    plan = plan_of(f"seed={seed}", "traffic.requests=60", "topology.capacity=25Mbps")
    write_inputs(folder, plan)
    summary = write_results(folder, plan, "emulate", careless_history(plan, Random(seed)))
    expected = np.array(rescore(folder))
    assert summary["suboptimality_pct"] == pytest.approx(
        {"mean": expected.mean(), "p99": np.percentile(expected, 99), "share": 100 * (expected > 0).mean()}
    )
