"""A network that is written in any layout comes back as itself, or is refused."""

import os
from random import Random

import pytest

from benchmarks.inputs.writers import LAYOUTS, random_network
from testbed.errors import InputError
from testbed.scenario.topology import TopologySection
from testbed.topology.build import build_topology

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "120"))


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_random_network_is_read_right_or_refused(tmp_path, name):
    layout, refused = LAYOUTS[name], 0
    path = tmp_path / f"net{layout.suffix}"
    source = {"mininet": {"custom": path}} if layout.suffix == ".py" else {"file": path}
    rounds = ROUNDS // 30 if layout.suffix == ".py" else ROUNDS
    for seed in range(rounds):
        random = Random(f"{name} {seed}")
        graph = random_network(random, random.choice([3, 4, 5, 6, 8, 12, 20, 60]), layout.numbers_from)
        path.write_text(layout.write(graph, random), encoding="utf-8")
        try:
            topology = build_topology(TopologySection.model_validate(source), 1)
        except InputError:
            refused += 1
            continue
        called = {node: node if layout.keeps_names else f"s{number}" for number, node in enumerate(graph, 1)}
        labels = [switch.label for switch in topology.switches]
        found = {frozenset((labels[link.a], labels[link.b])): link.capacity_bps for link in topology.links}
        written = {
            frozenset((called[a], called[b])): bw * 10**6 if layout.has_speeds else 10**9
            for a, b, bw in graph.edges(data="bw")
        }
        assert found == written, f"seed {seed}:\n{path.read_text()}\n{topology.notes}"
    assert refused <= rounds * 0.15
