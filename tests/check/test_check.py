import shutil

import pytest
import yaml

from benchmarks.faults.bugs import BUGS
from benchmarks.faults.engines import differs
from testbed.check.case import Case
from testbed.check.judging import Failure, judge, plan_of, verdict_on
from testbed.check.searching import random_case
from testbed.check.shrinking import WAYS
from testbed.check.story import tell_story
from testbed.errors import InputError
from testbed.plan.plan import load_plan
from testbed.progress import silent
from testbed.scenario.faults import KINDS
from testbed.scoring.replay import Violation
from testbed.simulation.engine import Simulation
from tests import running
from tests.protocols.own import naming
from tests.running import ROOT, cli, rows_of, summary_of


@pytest.fixture
def examples(tmp_path):
    return shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("controllers"))


@pytest.mark.emulation
def test_the_forgetful_protocol_fails_in_a_small_scenario_on_both_engines_until_it_is_mended(tmp_path, examples):
    assert judge(Case.of(load_plan(examples / "forgetful.yaml").scenario)).failures == ()
    done = cli("check", "examples/forgetful.yaml", "--out", "bug", "--replay", cwd=tmp_path)
    assert (done.returncode, "On real switches it fails in the same way" in done.stdout) == (1, True), done.stdout
    bug = tmp_path / "bug"
    assert len(yaml.safe_load((bug / "minimal.yaml").read_text())["faults"]) == 1
    assert len(rows_of(bug, "minimal.csv")) <= 2
    replay = summary_of(bug / "replay")
    assert (replay["engine"], list(replay["violations"])) == ("emulate", ["replicas_converged"])
    assert (replay["network"]["controllers"], replay["network"]["switches"]) == (2, 2)
    assert all(part in (bug / "report.html").read_text() for part in ("(lost)", 'id="messages"'))

    after_the_fault = done.stdout.rpartition("again")[2]
    assert "with no update to" in " ".join(after_the_fault.split())  # though its peer lacks one

    def fails(name):
        return judge(Case.of(load_plan(bug / name).scenario)).fails_by("replicas_converged")

    assert fails("minimal.yaml") and fails("found.yaml")
    source = examples / "forgetful.py"
    source.write_text(source.read_text().replace("self.known[peer] = replica.vector", "pass"))
    assert not fails("minimal.yaml") and not fails("found.yaml")


def test_a_sound_protocol_passes_and_leaves_nothing(tmp_path, examples):
    done = cli("check", "examples/gossip.yaml", "--runs", 30, cwd=tmp_path)
    assert (done.returncode, done.stdout.startswith("No failure in 30 simulated runs")) == (0, True), done.stderr
    assert list(tmp_path.iterdir()) == [examples]


def test_an_exception_under_a_fault_is_shrunk_and_told_with_its_line_as_text(tmp_path):
    source = """
        class Mine(Protocol):
            promises = Promises(convergence=False)
            def on_return(self):
                raise KeyError("<marquee>")
    """
    done = cli("check", running.GRID, "--out", "bug", "--set", naming(tmp_path, source), cwd=tmp_path)
    assert (done.returncode, "mine.py:5: KeyError" in done.stderr) == (1, True), done.stderr
    assert "2 switches, 1 request and 1 fault" in done.stdout
    page = (tmp_path / "bug/report.html").read_text()
    assert "&lt;marquee&gt;" in page and "<marquee>" not in page


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["--time", "5"], "--time: 5 has no unit"),
        (["--out", ROOT / "docs"], "is not empty"),
        (running.sets("consistency={sync: all, timer: off}", "traffic.via=northbound"), "cannot be played with faults"),
    ],
)
def test_what_cannot_be_checked_is_refused(tmp_path, arguments, says):
    done = cli("check", ROOT / "examples/gossip.yaml", *arguments, cwd=tmp_path)
    assert (done.returncode, says in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize("name", ["geant_cl5", "adaptive", "fragments", "europe_rush_hour"])
def test_a_case_is_its_scenario_and_its_variations_are_valid(name):
    plan = load_plan(ROOT / f"scenarios/{name}.yaml", ["traffic.preload=0", "baselines=[]", "expect={}"])
    assert plan_of(Case.of(plan.scenario)).scenario == plan.scenario
    cases = [random_case(plan, number) for number in range(1, 6)]
    assert [plan_of(case).topology.links for case in cases] == [plan.topology.links] * 5


def test_some_variations_have_one_controller_or_a_channel_delay():
    plan = load_plan(ROOT / "scenarios/geant_cl5.yaml", ["traffic.preload=0"])
    clusters = [plan_of(random_case(plan, number)).cluster for number in (1, 4, 15, 60)]
    kinds = [(cluster.consistency.size == 1, bool(cluster.channel_s)) for cluster in clusters]
    assert kinds == [(False, False), (False, True), (True, False), (True, True)]
    assert random_case(load_plan(ROOT / "examples/gossip.yaml"), 15).size > 1


def test_the_variations_have_every_kind_of_fault_and_order():
    plan = running.plan_of()
    cases = [random_case(plan, number) for number in range(1, 30)]
    assert {key for case in cases for fault in case.faults for key in fault} >= {*KINDS, "one_way"}
    assert {bool(case.get("simulation.reorder")) for case in cases} == {False, True}


def test_a_roll_call_that_is_cut_off_goes_through_other_switches():
    cut = "faults=[{at: 0.32s, partition: [[c1], [c2, c3, s1]], for: 700ms}]"
    load = "traffic.requests=200", "traffic.rate=200/s", "recovery.retry=100ms"
    plan = running.plan_of("controllers={count: 3, channel_delay: 2ms}", "consistency.level=1", *load, cut)
    assert verdict_on(plan, simulation := Simulation(plan)).failures == ()
    assert simulation.history.observed.copies.max() == 1


def test_listing_the_requests_changes_none_of_them():
    plan = running.plan_of("traffic.arrivals=poisson", "traffic.lifetime=1s", "traffic.lifetimes=exponential")
    listed = plan_of(Case.of(plan.scenario).listing(plan)).requests
    for column in ("at_s", "src", "dst", "bps", "lifetime_s"):
        assert getattr(listed, column).tolist() == getattr(plan.requests, column).tolist()


def is_valid(case):
    try:
        return plan_of(case)
    except InputError:
        return None


@pytest.mark.parametrize("number", (1, 3, 5))
def test_shrinking_ends_even_if_every_candidate_fails(number):
    case = random_case(running.plan_of("controllers.count=4"), number).changed({"traffic.requests": 600})
    case, seen = case.listing(plan_of(case)), []
    for way in (*reversed(WAYS), *WAYS):
        while smaller := next(filter(is_valid, way(case)), None):
            assert smaller not in seen
            seen.append(case := smaller)
    assert (len(case.rows), case.faults, case.size, case.get("topology")) == (1, [], 1, {"line": 2})


def story_of(kind, *overrides):
    plan = running.plan_of("topology={line: 2}", "controllers.count=2", *overrides)
    (simulation := Simulation(plan, traced=True)).run(silent)
    return [step.text for step in tell_story(plan, simulation, Failure(kind, Violation(""))).steps if not step.idle]


def test_a_story_keeps_every_commit_and_drops_the_pings_that_say_nothing_new(tmp_path):
    source = """
        class Commit: pass
        class Ping: pass
        class Mine(Protocol):
            promises = Promises(convergence=False)
            def __init__(self, replica):
                self.replica = replica
            def on_start(self):
                self.replica.send(1 - self.replica.me, Ping())
                self.replica.after(0.02, self.on_start)
            def on_request(self, request):
                self.replica.decide(request)
                self.replica.send(1 - self.replica.me, Commit())
            def on_message(self, sender, message):
                pass
    """
    told = story_of("lost", naming(tmp_path, source), "traffic={requests: 12, rate: 5/s}")
    assert [sum(f"sends {kind}" in text for text in told) for kind in ("Commit", "Ping")] == [12, 2]


def test_a_story_tells_what_the_switches_did_if_a_table_is_wrong():
    settings = "traffic={requests: 2, rate: 1/s}", "faults=[{at: 0.5s, restart_switch: s2}]"
    told = story_of("no_black_hole", *settings)
    lost = told.index("the switch s2 goes down, and loses its table")
    assert [text.rpartition(" is ")[2] for text in told[:lost] if "entry" in text] in (
        ["added at s1, s2"],
        ["added at s2, s1"],
    )
    assert any(text.startswith("the entry of request 0") and text.endswith("is added at s2") for text in told[lost:])
    assert "c2 has mended the table of s2: 1 added, 0 deleted" in told
    assert not any("entry" in text for text in story_of("lost", *settings))


def test_the_engines_benchmark_bounds_a_harm_by_its_own_count_and_by_the_requests():
    assert differs(63, [90], 270) and differs(230, [200], 270)
    assert not differs(80, [90], 270) and not differs(2, [0], 270) and not differs(47, [35, 48], 270)


def test_the_primary_keeps_its_promises_under_random_faults():
    plan = running.plan_of("consistency.model=primary", "controllers.count=4")
    assert [failure for number in range(1, 31) for failure in judge(random_case(plan, number)).failures] == []


@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: bug.name)
def test_the_benchmark_can_still_plant_its_bugs(bug):
    assert (ROOT / "controllers/testbed_controllers" / bug.file).read_text().count(bug.right) == 1


def test_a_reordered_run_is_the_same_when_it_is_traced_and_played_from_its_file(tmp_path):
    case = random_case(running.plan_of(), 3).changed({"simulation.reorder": "8ms"})
    case.save(tmp_path / "minimal.yaml", "")
    first = Simulation(plan_of(case)).run(silent)
    again = Simulation(load_plan(tmp_path / "minimal.yaml"), traced=True).run(silent)
    assert (list(again.applied), again.events) == (list(first.applied), first.events)
