"""The network that a scenario's `topology` section asks for."""

from testbed.inputs.networks.detection import read_file
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.networks.topohub_data import read_topohub
from testbed.inputs.scripts.loading import read_script
from testbed.scenario.topology import TopologySection
from testbed.topology import generators
from testbed.topology.model import Topology
from testbed.topology.tidy import tidy


def build_topology(section: TopologySection, seed: int, with_spans: bool = False) -> Topology:
    return tidy(_sketch(section, seed), section, with_spans)


def _sketch(section: TopologySection, seed: int) -> Sketch:
    if section.grid:
        return generators.grid(*section.grid)
    if section.torus:
        return generators.grid(*section.torus, wrapped=True)
    if section.ring:
        return generators.ring(section.ring)
    if section.line:
        return generators.grid(1, section.line)
    if section.leaf_spine:
        return generators.leaf_spine(section.leaf_spine.leaves, section.leaf_spine.spines)
    if section.fat_tree:
        return generators.fat_tree(section.fat_tree)
    if random := section.random:
        return generators.random_network(random.switches, random.links, seed if random.seed is None else random.seed)
    if section.file:
        return read_file(section.file, section.hints)
    if script := section.mininet:
        return read_script(script.custom, script.topo, script.args, script.routers, seed)
    return read_topohub(str(section.topohub))
