"""One controller at its door: scripted events, and the actions that the manual says must follow."""

from msgspec.structs import replace

from testbed_controllers.consistency.replica import Note
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.control import actions, events
from testbed_controllers.control.controller import Controller
from testbed_controllers.control.inspection import Inspector
from testbed_controllers.control.installer import cookie_of, read_cookie
from testbed_controllers.routing.operations import End, FlowRequest, flow_id, request_of
from tests.running import plan_of


class Script:
    """A lone controller of s1 - s2 - s3. Each step returns its actions in words, and timers ring by themselves."""

    def __init__(self, *overrides):
        plan = plan_of("topology={line: 3}", "consistency={model: serial}", "controllers.count=1", *overrides)
        self.controller, self.now, self.timers = Controller(0, plan.cluster), 0.0, []
        self.flows, self.xid = {}, None
        assert self.do(events.Start(Issued()), events.TrafficBegins(0.0)) == ["claim s1 s2 s3"]

    def do(self, *happenings):
        told = [self._words(action) for event in happenings for action in self.controller.handle(self.now, event)]
        return list(filter(None, told))

    def ask(self, number, src=1, dst=3, attempt=0):
        return self.do(events.PacketIn(FlowRequest(flow_id(number, attempt), src - 1, dst - 1, 10**6), 0, number))

    def confirm(self, *switches):
        return self.do(*(events.BarrierReply(self.xid, switch - 1) for switch in switches))

    def set_up(self, number):
        assert self.ask(number) + self.confirm(1, 2, 3) == [f"install {number}", f"deliver {number}"]

    def end(self, number, reason):
        return self.do(events.ApiCall(End(flow_id(number), reason)))

    def read(self, *numbers):
        return self.do(events.TableRead(self.xid, [cookie_of(self.flows[number]) for number in numbers]))

    def until(self, at):
        told = []
        while due := [timer for timer in self.timers if timer.at <= at]:
            self.timers.remove(timer := min(due, key=lambda timer: timer.at))
            self.now = timer.at
            told += self.do(timer.event)
        self.now = at
        return told

    def _words(self, action):
        def names(cookies):
            return "".join(f" -{request_of(read_cookie(cookie)[0])}" for cookie in cookies)

        self.xid = getattr(action, "xid", self.xid)
        match action:
            case actions.After():
                self.timers.append(action)
            case actions.Claim(switches):
                return "claim " + " ".join(f"s{switch + 1}" for switch in switches)
            case actions.Install(_, flow, _, deletions):
                self.flows[number := request_of(flow.id)] = flow
                return f"install {number}" + "".join(f", s{s + 1}{names(gone)}" for s, gone in deletions.items())
            case actions.Mend(switch, cookies, flows):
                return f"s{switch + 1}{names(cookies)}" + "".join(f" +{request_of(flow.id)}" for flow in flows)
            case actions.ReadTable(_, switch):
                return f"read s{switch + 1}"
            case actions.Deliver(ticket):
                return f"deliver {ticket}"
            case actions.Refuse(ticket, reason):
                return f"refuse {ticket}: {reason}"
            case Note("repaired"):
                return "repaired"
        return None


def test_a_packet_is_released_only_when_every_switch_has_confirmed():
    script = Script()
    assert script.ask(1) == ["install 1"]
    assert script.confirm(3, 1, 1) + script.ask(1, attempt=1) == []
    assert script.confirm(2) == ["deliver 1"]


def test_a_refused_entry_rolls_the_path_back_at_once_and_only_then_refuses_the_host():
    script = Script()
    script.ask(1)
    assert script.do(events.SwitchError(script.xid, 1, "FULL")) + script.confirm(2, 1) == []
    assert script.confirm(3) == ["s1 -1", "s2 -1", "s3 -1", "refuse 1: setup_failed: s2 answered FULL"]


def test_a_lost_switch_leaves_the_host_to_try_again():
    script = Script()
    script.ask(1)
    assert script.confirm(1, 3) + script.do(events.SwitchLost(1)) == []
    assert script.do(events.SwitchConnected(1)) + script.ask(1, attempt=1) == ["claim s2", "install 1"]


def test_entries_outlive_a_young_flow_until_its_first_packet_has_passed():
    script = Script()
    script.set_up(1)
    assert script.until(0.1) + script.end(1, "removed") + script.until(0.249) == []
    assert script.until(0.251) == ["s1 -1", "s2 -1", "s3 -1"]


def test_a_routine_deletion_goes_with_the_next_message_or_after_five_seconds():
    script = Script()
    script.set_up(1)
    assert script.until(1) + script.end(1, "expired") + script.until(3) == []
    assert script.ask(2, 2, 3) + script.confirm(2, 3) == ["install 2, s2 -1, s3 -1", "deliver 2"]
    assert (script.until(5.99), Inspector(script.controller).sync_state().idle) == ([], False)
    assert (script.until(6.01), Inspector(script.controller).sync_state().idle) == (["s1 -1"], True)


def test_a_limited_table_is_cleared_without_waiting():
    script = Script("switches.table_size=5")
    script.set_up(1)
    assert script.until(1) + script.end(1, "expired") == ["s1 -1", "s2 -1", "s3 -1"]


def test_the_audit_mends_what_two_passes_show_and_an_emptied_switch_at_once():
    script = Script()
    script.set_up(1), script.set_up(2), script.until(1), script.end(2, "removed")
    script.do(events.SwitchLost(2), events.SwitchConnected(2))
    assert script.until(1) + script.read() + script.read(1, 2) == ["read s1", "read s2", "read s3"]
    assert script.read() + script.confirm(3) == ["s3 +1", "repaired"]
    assert script.until(1.5) + script.read() == ["read s1", "s1 +1", "read s2"]
    assert script.read(1, 2) + script.read(1) == ["s2 -2", "read s3"]
    assert not Inspector(script.controller).sync_state().idle


def test_a_flow_whose_entry_no_longer_fits_is_dropped():
    script = Script("switches.table_size=1")
    script.set_up(1), script.until(1), script.do(events.SwitchLost(0), events.SwitchConnected(0))
    script.flows["a peer's"] = replace(script.flows[1], id=flow_id(7), seq=99)
    assert script.until(1) + script.read("a peer's") == ["read s1", "read s2", "s1 -1", "s2 -1", "s3 -1"]
    assert not Inspector(script.controller).flows


def test_the_audit_thins_out_as_the_disturbance_recedes():
    script, passes = Script(), []
    script.do(events.PeerExited())
    for tenth in range(1000):
        if script.until(tenth / 10):
            passes.append(script.now)
            script.read(), script.read(), script.read()
    assert (passes[:3], len(passes) < 20, passes[-1] > 50) == ([0, 0.5, 1], True, True)
