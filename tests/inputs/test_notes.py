"""The user's names, and the notes on how their files were read, reach every door."""

import pytest

import testbed
from tests.report.samples import command
from tests.running import rows_of

NOTE = "kept the largest of 2 components"
SIMULATE = "--engine=simulate", "--no-oracle"


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "net.csv").write_text('src,dst,bw_mbps\ns0,s1,100\ns1,"=Tromsø, ""N""",40\nX,Y,100\n', encoding="utf-8")
    (tmp_path / "my.yaml").write_text("topology: {file: net.csv}\ntraffic: {requests: 30, rate: 99/s}")
    (tmp_path / "sweep.yaml").write_text("base: my.yaml\naxes: {consistency.level: [1, 2]}")
    return tmp_path / "my.yaml"


@pytest.mark.parametrize(
    "door", ["run my.yaml", "run my.yaml --trials=2", "sweep sweep.yaml", "compare my.yaml my.yaml"]
)
def test_notes_reach_the_terminal_and_the_report(scenario, monkeypatch, door):
    monkeypatch.chdir(scenario.parent)
    code, output = command(*door.split(), "--engine=simulate", "--out=out")
    assert code == 0
    assert NOTE in output
    assert NOTE in (scenario.parent / "out/report.html").read_text(encoding="utf-8")


def test_notes_reach_python(scenario):
    with pytest.warns(testbed.InputNote) as warned:
        notes = testbed.load(scenario).notes
    assert notes == tuple(str(warning.message) for warning in warned)
    assert any(NOTE in note for note in notes)
    assert any("s0 is s1, s1 is s2" in note for note in notes)


def test_a_scenario_in_a_guessed_encoding_gets_a_note(tmp_path):
    (tmp_path / "my.yaml").write_bytes("name: Новосибирск\ntopology: {line: 3}".encode("cp1251"))
    assert "note: my.yaml is not UTF-8, and was read as" in command("validate", tmp_path / "my.yaml")[1]


def test_validate_says_what_it_understood_and_knows_a_sweep(scenario):
    output = command("validate", scenario)[1]
    assert "3 switches, 2 links" in output
    assert "link capacities: 40Mbps to 100Mbps" in output
    code, output = command("validate", scenario.with_name("sweep.yaml"))
    assert code == 0
    assert NOTE in output
    assert "valid sweep: 2 cells" in output


def test_a_run_has_the_users_names_and_replays(scenario, tmp_path):
    command("run", scenario, *SIMULATE, "--out", tmp_path / "first")
    rows = rows_of(tmp_path / "first")
    assert {(row["src"], row["src_name"]) for row in rows} == {("s1", "s0"), ("s2", "s1"), ("s3", '\'=Tromsø, "N"')}
    assert 's0 > s1 > =Tromsø, "N"' in {row["path_names"] for row in rows}
    replay = "--set", f"traffic.trace={tmp_path}/first/requests.csv", "--set", "seed=9"
    assert command("run", scenario, *SIMULATE, *replay, "--out", tmp_path / "again")[0] == 0
    asked = ("src", "dst", "bandwidth_mbps", "sent_s", "path")
    assert [[row[key] for key in asked] for row in rows_of(tmp_path / "again")] == [
        [row[key] for key in asked] for row in rows
    ]
