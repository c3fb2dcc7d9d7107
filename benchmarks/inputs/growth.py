"""How the time and memory of reading a file grow with it.

    python -m benchmarks.inputs.growth

Each layout is read at a usual size, and at about ten times its bytes. The ratios are scaled to exactly ten.
"""

import time
import tracemalloc
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from benchmarks.inputs.writers import LAYOUTS, random_network
from testbed.scenario.topology import TopologySection
from testbed.topology.sources import build_topology


def cost(path: Path) -> tuple[float, float, float]:
    """Its bytes, the best seconds of three, and the peak of memory."""
    source: dict[str, object] = {"mininet": {"custom": path}} if path.suffix == ".py" else {"file": path}
    if path.stem == "id_column":  # which could be an adjacency list
        source["format"] = "edge_list"
    section = TopologySection.model_validate(source)
    times = []
    for _ in range(3):
        began = time.perf_counter()
        build_topology(section, 1)
        times.append(time.perf_counter() - began)
    tracemalloc.start()
    build_topology(section, 1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return path.stat().st_size, min(times), peak


def main() -> None:
    print("| layout | time | memory |\n| --- | --- | --- |")
    with TemporaryDirectory() as folder:
        for name, layout in LAYOUTS.items():
            path, costs = Path(folder, name + layout.suffix), []
            for size in (100, 316) if "matrix" in name else (200, 2000):
                graph = random_network(Random(5), size, layout.numbers_from)
                path.write_text(layout.write(graph, Random(1)), encoding="utf-8")
                costs.append(cost(path))
            size_ratio, *ratios = (large / small for small, large in zip(*costs, strict=True))
            print(f"| {name} | {' | '.join(f'{ratio * 10 / size_ratio:.1f}' for ratio in ratios)} |", flush=True)


if __name__ == "__main__":
    main()
