import threading

import pytest

from testbed.errors import InputError
from testbed_controllers.consistency import user_protocol
from tests.protocols.own import naming, played
from tests.running import GRID, PLAIN, cli, plan_of, sets, simulated


def on_request(*lines):
    """The first of the lines is line 4."""
    return "class Mine(Protocol):\n    def on_request(self, request):\n" + "".join(f"        {x}\n" for x in lines)


@pytest.mark.parametrize(
    ("source", "says"),
    [
        (on_request("1 / 0"), "mine.py:4: ZeroDivisionError"),
        (on_request("self.replica.after(0.1, lambda: [][0])"), "mine.py:4: IndexError"),
        (on_request("self.replica.send(self.replica.me, 1)"), "mine.py:4: ValueError"),
        (on_request("self.replica.send(self.replica.peers[0], lambda: 1)"), "mine.py:4: TypeError: a message must be"),
        (on_request("self.replica.use(Exchanges)"), "mine.py:4: RuntimeError: a protocol must take its parts in"),
        (on_request("import time", "time.time()"), "mine.py:5: time.time() reads the wall clock"),
        (on_request("from time import sleep", "sleep(1)"), "mine.py:5: time.sleep() waits on the wall clock"),
        (on_request("import datetime", "datetime.datetime.now()"), "mine.py:5: datetime.now() reads the wall clock"),
        (on_request("import random", "try: random.random()", "except Exception: pass"), "mine.py:5: random.random()"),
        (on_request("import random", "random.Random(1).random()", "random.Random()"), "mine.py:6: random.Random()"),
        (on_request("self.promises = Promises(best_paths=True)"), "mine.py:2: Mine changed its promises"),
        (on_request("while True: pass"), "mine.py:4: endless wait"),
        (on_request("import queue", "queue.Queue().get()"), "mine.py:5: endless wait"),
        (on_request("pass"), "mine.py:3: endless wait: c1 took request"),
        ("class Mine(Protocol):\n    def may_decide(self): return False", "mine.py:3: endless wait: request"),
        (on_request("self.replica.after(1e-9, lambda: self.on_request(0))"), "mine.py:4: endless flood"),
    ],
)
def test_what_a_protocol_does_wrong_is_told_by_its_line(tmp_path, monkeypatch, source, says):
    monkeypatch.setattr(user_protocol, "LONGEST_CALL_S", 1)
    monkeypatch.setattr(user_protocol, "_MOST_A_SECOND", 2000)
    failures = played(tmp_path, source, "traffic.requests=5")[1]
    assert any(f"{tmp_path}/{says}" in text for text in failures.values()), failures


def test_an_endless_loop_is_ended_outside_the_main_thread_too(tmp_path, monkeypatch):
    monkeypatch.setattr(user_protocol, "LONGEST_CALL_S", 0.5)
    found = []
    thread = threading.Thread(
        target=lambda: found.extend(played(tmp_path, on_request("while 1: pass"))[1]), daemon=True
    )
    thread.start()
    thread.join(60)
    assert found == ["mine.py:4"]


@pytest.mark.emulation
def test_an_endless_loop_in_a_real_controller_ends_the_run_with_its_line(tmp_path):
    settings = sets("topology.grid=2x2", *PLAIN, naming(tmp_path, on_request("import queue", "queue.Queue().get()")))
    done = cli("run", GRID, "--no-oracle", *settings, cwd=tmp_path)
    assert (done.returncode, "mine.py:5: endless wait" in done.stderr, "Traceback" in done.stderr) == (1, True, False)


TAKES = "class Mine(Protocol):\n    def __init__(self, replica, size: int, period=1, wait_ms=5, name: str = ''): pass"


@pytest.mark.parametrize(
    ("source", "override", "says"),
    [
        ("class Mine: pass", "seed=1", "mine.py:2: Mine must extend testbed.Protocol"),
        ("class Mine(Protocol):\n    def on_mesage(self, s, m): pass", "seed=1", "mine.py:3: .*mean on_message"),
        ("class Mine(Protocol):\n    def on_message(self, m): pass", "seed=1", r"mine.py:3: .*\(self, sender, message"),
        ("class Mine(Protocol):\n    async def on_start(self): pass", "seed=1", "mine.py:3: .*a plain method"),
        ("class Mine(Protocol):\n    promises = Promises(staleness=0.5)", "seed=1", "mine.py:3: .*a whole number"),
        ("class Mine(Protocol):\n    promises = {'best_paths'}", "seed=1", "mine.py:2: .*must be a testbed.Promises"),
        ("class Mine(Protocol):\n    promises = Promises(staleness='credits')", "seed=1", "does not hold Credits"),
        ("class Mine(Protocol):\n    promise = Promises()", "seed=1", "mine.py:2: .*did you mean promises"),
        (
            "class Mine(Protocol):\n    def __init__(self, r): self.promises = Promises(best_paths=r.me > 0)",
            "seed=1",
            "mine.py:2: Mine must promise the same at every controller",
        ),
        ("class Mine(Protocol): pass", "consistency.level=3", "consistency.level: Mine has no use for it"),
        (TAKES, "seed=1", "consistency.parameters: Mine needs size"),
        (TAKES, "consistency.parameters={size: 1, perod: 1}", "perod: Mine has no such parameter; did you mean"),
        (TAKES, "consistency.parameters={size: 1.5}", "size: expected a whole number, not '1.5'"),
        (TAKES, "consistency.parameters={size: 1, period: 5%}", "period: expected a number, or a duration"),
        (TAKES, "consistency.parameters={size: 1, wait_ms: 5ms}", "wait_ms: a duration would be passed in seconds"),
        (TAKES, "consistency={model: strong, parameters: {size: 1}}", "parameters are for a class of your own"),
    ],
)
def test_a_protocol_that_cannot_work_is_refused_before_the_run(tmp_path, source, override, says):
    with pytest.raises(InputError, match=says):
        plan_of(naming(tmp_path, source), override)


def test_parameters_are_read_as_the_signature_says(tmp_path):
    given = "consistency.parameters={size: 010, Period: 250ms, name: 010}"
    own = plan_of(naming(tmp_path, TAKES), given).cluster.consistency.own
    assert own.parameters == {"size": 10, "period": 0.25, "name": "010"}


def test_a_cost_and_a_policy_take_parameters_too(tmp_path):
    source = "class Mine:\n    def __init__(self, value=1): self.cost = self.choose = lambda _: value\n"
    (tmp_path / "mine.py").write_text(source)
    mine = f"'{tmp_path}/mine.py:Mine'"
    _, history, replay = simulated(
        f"routing={{cost: {mine}, parameters: {{value: 2.5}}}}",
        f"consistency.adapt={{policy: {mine}, parameters: {{value: 9}}}}",
        "traffic.requests=100",
    )
    assert {event.details["level"] for event in history.events if event.kind == "level"} == {9}
    assert set(replay.scores.cost) == {2.5, 5, 7.5, 10}
