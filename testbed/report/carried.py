"""What a run's report says of the packets that its flows carried."""

from collections.abc import Iterator

import pandas as pd

from testbed.figures import BROKEN, PACKET_LOSS, QUEUEING
from testbed.report.page import Block, Cell, Table
from testbed.report.wording import figure, figure_label, is_modelled, number
from testbed.results.runs import Run
from testbed.scoring.summary import Summary
from testbed.wording import counted

_MOST_ROWS = 10


def carried_answer(summary: Summary) -> str:
    loss, broken = PACKET_LOSS.of(summary), BROKEN.of(summary)
    if loss is None or broken is None:
        return ""
    words = f" The flows lost {number(loss)}% of their traffic, and {number(broken)}% had their guarantee broken"
    return f"{words}{' (modelled)' * is_modelled(summary)}."


def carried_method(summary: Summary) -> str:
    carried = summary["carried"]
    if "scale" not in carried:
        return f"The traffic of {counted(carried['streams'], 'flow')} is modelled from their reservations."
    text = (
        f"{counted(carried['streams'], 'flow')} sent {counted(carried['packets'], 'packet')}, with every rate and "
        f"capacity divided by {carried['scale']:,.10g}."
    )
    if carried["left_out_pct"]:
        text += f" The {number(carried['left_out_pct'], 2)}% that met a stall of the machine are left out."
    if carried["own_drops"]:
        text += f" {counted(carried['own_drops'], 'loss', 'losses')} that may be the machine's doing: not counted."
    return text


def carried_blocks(run: Run) -> Iterator[Block]:
    if run.links is None or run.streams is None:
        return
    yield carried_method(run.summary)
    if (modelled := run.summary["carried"].get("modelled_loss_pct")) is not None:
        yield f"For the same decisions, the simulator's model gives a loss of {number(modelled)}%."
    loss, broken, queueing = (figure_label(f, is_modelled(run.summary)) for f in (PACKET_LOSS, BROKEN, QUEUEING))
    both = {"loss_pct": loss, "queueing_ms": queueing}
    of_links = {"offered_pct": "offered (% of capacity)", **both, "broken_pct": broken}
    yield from _worst(run.links, "links", {"src": "from", "dst": "to"}, of_links)
    of_streams = {"bandwidth_mbps": "Mbit/s", **both, "gap_ms": "longest gap (ms)"}
    yield from _worst(run.streams, "streams", {"request": "request", "src": "from", "dst": "to"}, of_streams)


def _worst(table: pd.DataFrame, name: str, labels: dict[str, str], figures: dict[str, str]) -> Iterator[Block]:
    lossy = table[table["loss_pct"] > 0]
    rows: list[list[str | Cell]] = [
        [*(str(row[key]) for key in labels), *(figure(row[key]) for key in figures)]
        for row in lossy.nlargest(_MOST_ROWS, "loss_pct").to_dict("records")
    ]
    if rows:
        yield f"Of the {len(table):,} rows of {name}.csv, {len(lossy):,} show a loss. These are the worst:"
        yield Table(f"worst_{name}", [*labels.values(), *figures.values()], rows, len(labels))
