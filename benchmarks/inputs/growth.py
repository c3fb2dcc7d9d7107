"""How the time and memory of reading a file grow with it.

    python -m benchmarks.inputs.growth

Each layout is read at a usual size, and at about ten times its bytes. The ratios are scaled to exactly ten.
"""

import gc
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory

import networkx as nx

from benchmarks.inputs.writers import LAYOUTS
from testbed.inputs.cells import kind_of
from testbed.scenario.topology import TopologySection
from testbed.topology.build import build_topology


def ring_with_chords(size: int, numbers_from: tuple[int, ...]) -> nx.Graph:
    """Of the same shape at every size, so that a byte stands for as much in each file."""
    names = [str(numbers_from[0] + number) if numbers_from else f"n{number:04}" for number in range(size)]
    graph, random = nx.empty_graph(names), Random(5)
    for a, b in nx.circulant_graph(size, [1, 7]).edges:
        graph.add_edge(names[a], names[b], bw=random.choice([10, 100, 2500]), weight=random.randint(1, 900))
    graph.graph["links"] = list(graph.edges(data=True))
    return graph


def reader(path: Path) -> Callable[[], object]:
    source: dict[str, object] = {"mininet": {"custom": path}} if path.suffix == ".py" else {"file": path}
    if path.stem == "id_column":  # which could be an adjacency list
        source["format"] = "edge_list"
    return partial(build_topology, TopologySection.model_validate(source), 1)


def start_afresh() -> None:
    """Or a small file would live on the objects that Python keeps from the reading before, and seem to need none."""
    kind_of.cache_clear()
    gc.collect()


def seconds(read: Callable[[], object]) -> float:
    start_afresh()
    began = time.perf_counter()
    read()
    return time.perf_counter() - began


def peak_bytes(read: Callable[[], object]) -> int:
    start_afresh()
    tracemalloc.start()
    read()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def main() -> None:
    print("| layout | time | memory |\n| --- | --- | --- |")
    with TemporaryDirectory() as folder:
        for name, layout in LAYOUTS.items():
            paths = [Path(folder, size, name + layout.suffix) for size in ("usual", "large")]
            for path, size in zip(paths, (100, 316) if "matrix" in name else (200, 2000), strict=True):
                path.parent.mkdir(exist_ok=True)
                graph = ring_with_chords(size, layout.numbers_from)
                path.write_text(layout.write(graph, Random(1)), encoding="utf-8")
            usual, large = map(reader, paths)
            size_ratio = paths[1].stat().st_size / paths[0].stat().st_size
            # In pairs, so that both meet the same machine.
            ratios = median(seconds(large) / seconds(usual) for _ in range(7)), peak_bytes(large) / peak_bytes(usual)
            print(f"| {name} | {' | '.join(f'{ratio * 10 / size_ratio:.1f}' for ratio in ratios)} |", flush=True)


if __name__ == "__main__":
    main()
