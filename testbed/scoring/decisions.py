"""A run's admissions and rejections, in the order of scoring, with a column for each property."""

from array import array
from collections.abc import Iterable
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from testbed.history.spool import BATCH
from testbed_controllers.control.records import Applied
from testbed_controllers.routing.graph import Path
from testbed_controllers.routing.operations import TRY_BITS, Admit, Reject

NONE = -1
_EDGE_BYTES = 4  # in a Path


class Decisions:
    """A decision's row is its `order`."""

    def __init__(self, updates: Iterable[Applied], edges: int) -> None:
        """`edges` is how many the network has."""
        at, flow, lengths = array("d"), array("q"), array("q", [0])
        origin, seq, seen = array("i"), array("i"), array("i")
        packed, edge_type = bytearray(), np.min_scalar_type(edges)  # paths are most of the memory
        made = (applied for applied in updates if isinstance(applied.update.op, (Admit, Reject)))
        while batch := list(islice(made, BATCH)):
            ops = [applied.update.op for applied in batch]
            paths = [op.flow.path if isinstance(op, Admit) else b"" for op in ops]
            at.extend([applied.at for applied in batch])
            flow.extend([op.flow.id if isinstance(op, Admit) else op.id for op in ops])  # type: ignore[union-attr]
            origin.extend([applied.update.origin for applied in batch])
            seq.extend([applied.update.seq for applied in batch])
            seen.extend(chain.from_iterable([applied.update.seen for applied in batch]))
            lengths.extend(map(len, paths))
            packed += np.frombuffer(b"".join(paths), np.int32).astype(edge_type).tobytes()
        self.at: NDArray[np.float64] = np.asarray(at)
        self.flow: NDArray[np.int64] = np.asarray(flow)
        self.origin: NDArray[np.int32] = np.asarray(origin)
        self.seq: NDArray[np.int32] = np.asarray(seq)
        # A column for each controller; under `strong`, none.
        self.seen: NDArray[np.int32] = np.asarray(seen).reshape(len(at), len(seen) // max(1, len(at)))
        self._edges, self._path_ends = np.frombuffer(packed, edge_type), np.cumsum(lengths) // _EDGE_BYTES

    def __len__(self) -> int:
        return len(self.at)

    @property
    def request(self) -> NDArray[np.int64]:
        return self.flow >> TRY_BITS

    def paths(self, orders: NDArray[np.integer]) -> list[Path]:
        """Empty for a rejection, and for the order NONE."""
        starts, ends = self._path_ends[orders], self._path_ends[orders + 1]
        first = starts.min(initial=len(self._edges))
        paths = self._edges[first : ends.max(initial=0)].astype(np.int32).tobytes()
        starts, ends = ((places - first).clip(0) * _EDGE_BYTES for places in (starts, ends))
        return [paths[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
