import pytest

from testbed.errors import InputError
from testbed.plan.plan import load_plan
from tests.running import ROOT, plan_of


@pytest.mark.parametrize(
    ("overrides", "says"),
    [
        ("consistency.model=strong; consistency.level=3", "consistency.level: strong has no use for it"),
        ("consistency.model=eventual; consistency.adapt={}", "never waits"),
        ("consistency.model=resource_credits; consistency.sync=sliding", "goes with execution_credits"),
        ("consistency.sync=all; consistency.timer=off", "wait for ever"),
        ("consistency.sync=sliding; consistency.share=demand", "sliding has none"),
        ("controllers.packet_in=broadcast; traffic.via=northbound", "cause no PACKET_IN"),
        ("controllers.delay=[[0, 1ms], [1ms, 0]]", "2 rows, but count is 3"),
        ("faults=[{at: 1s, crash: c4}]", r"faults\[0\].crash: there is no controller 'c4'"),
        ("faults=[{at: 1s, link_down: [s1, s9]}]", "no link between s1 and s9"),
        ("faults=[{at: 1s, partition: [[c1], [c2]]}]", "exactly one group"),
        ("faults=[{at: 1s, clog: [[c1], [c1, c2]]}]", "a controller can be in only one group"),
        ("faults=[{at: 1s, clog: [[s1], [s2]]}]", "no messages pass between these groups"),
        ("faults=[{at: 1s, clog: [[c1], [s1]], one_way: true}]", "TCP, which cannot fail one way"),
        ("faults=[{at: 1s, crash: c1, one_way: true}]", "one_way goes with partition or clog"),
        ("simulation.reorder=1s", "at most 10ms"),
        ("faults=[{at: 99s, crash: c1}]", "the traffic ends at 19.98s"),
        ("faults=[{at: 1s, crash: c1, for: 2s}, {at: 2s, pause: c1}]", "still under its crash"),
        ("faults=[{at: 1s, crash: c1, pause: c2}]", "exactly one of"),
        ("faults=[{at: 1s, partition: [[c1, s1], [c2, c3, s1]]}]", "only one group"),
        ("controllers.channel_delay=distance", "needs the controllers' places"),
        ("controllers.channel_delay=5", "has no unit"),
        ("controllers.channel_delay=[[1ms, 2ms, 3ms]]", "delays for 1 switches, but there are 9"),
        ("controllers.assign={c1: [s1], c2: [s1]}", "s1 is already given to c1"),
        ("controllers.assign=nearest", "needs distances"),
        ("controllers.at=best_mean; controllers.count=10; topology.delay=1ms", "10 controllers need as many places"),
        ("balancing.servers=[s1, s10]", r"balancing.servers\[1\]"),
        ("balancing.servers=[s1, S1]", "has a server already"),
        ("balancing.servers=[s1, s2]; traffic.carry=true", "server's link is not shaped"),
        ("balancing.servers=[s1, s2]; traffic.hotspot={to: [s1], share: 5%}", "names no destination"),
        ("traffic.waves=[{from: s10, period: 1s}]", r"traffic.waves\[0\].from"),
        ("traffic.waves=[{period: 1s, rate: 5/s}]; traffic.rate=9/s", "rate would not be used"),
        ("traffic.linger=1s", "linger goes with carry"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(overrides, says):
    with pytest.raises(InputError, match=says):
        plan_of(*overrides.split("; "))


SCENARIOS = [path for path in sorted((ROOT / "scenarios").glob("*.yaml")) if "axes:" not in path.read_text()]


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_every_shipped_scenario_and_its_oracle_are_valid(path):
    assert load_plan(path).oracle().cluster.consistency.size == 1
