"""What `testbed validate` says that it understood."""

from collections.abc import Iterator, Sequence

from testbed.inputs.units import BANDWIDTH, DURATION, Dimension
from testbed.plan.plan import Plan
from testbed.sweeps.cells import Sweep
from testbed.wording import counted, some_of


def of_a_scenario(name: object, plan: Plan) -> Iterator[str]:
    topology, requests, settings = plan.topology, plan.requests, plan.cluster.consistency
    yield from (f"note: {note}" for note in topology.notes)
    under = "from outside" if plan.outside else f"under {settings.model}"
    yield (
        f"{name} is valid: {len(topology.switches)} switches, {len(topology.links)} links, "
        f"{settings.size} controller(s) {under}, {len(requests)} requests over {requests.at_s[-1]:.1f} s"
    )
    yield f"  switches: {some_of([switch.label for switch in topology.switches])}"
    yield f"  link capacities: {_span([link.capacity_bps for link in topology.links], BANDWIDTH)}"
    yield f"  link delays: {_span([link.delay_s for link in topology.links], DURATION)}"
    if places := plan.distances.places:
        yield f"  controllers at: {', '.join(topology.switches[place].label for place in places)}"
    if plan.home_channels_s:
        yield f"  delays from a switch to its controller: {_span(plan.home_channels_s, DURATION)}"
    yield f"  request bandwidths: {_span([int(requests.bps.min()), int(requests.bps.max())], BANDWIDTH)}"
    if plan.scenario.traffic.pairs != "uniform":
        yield f"  demands: {len(topology.demands)}, which add up to {sum(amount for *_, amount in topology.demands):g}"


def of_a_sweep(name: object, sweep: Sweep) -> Iterator[str]:
    yield from (f"note: {note}" for note in sweep.notes)
    cells = counted(len(sweep.runs) // sweep.repeats, "cell")
    yield f"{name} is a valid sweep: {cells}, {counted(sweep.repeats, 'run')} each, with the engine {sweep.engine}"
    yield from (f"  {axis}: {some_of(labels)}" for axis, labels in sweep.axes.items())


def _span(values: Sequence[float], dimension: Dimension) -> str:
    return " to ".join(dict.fromkeys(dimension.write(float(f"{pick(values):.6g}")) for pick in (min, max)))
