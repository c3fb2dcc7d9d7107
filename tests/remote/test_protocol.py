import io
import json

import pytest

from testbed.remote.protocol import MessageStream, ProtocolError, Result

DONE = b'{"type": "Result", "exit_code": 0}\n'


def file(name, size=2, data=b"hi"):
    return json.dumps({"type": "File", "name": name, "size": size}).encode() + b"\n" + data


def receive(data, folder):
    folder.mkdir()
    return MessageStream(io.BytesIO(data).read, None).receive(Result, files_into=folder)


def test_files_arrive_whole_with_the_summary_last_and_links_stay_behind(tmp_path):
    contents = {"summary.json": b"{}", "oracle/summary.json": b"", "z/big": bytes(range(256)) * 1000, "a\nb": b"\n"}
    for name, data in contents.items():
        (tmp_path / "from" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "from" / name).write_bytes(data)
    (tmp_path / "from/link").symlink_to("summary.json")
    sent = io.BytesIO()
    MessageStream(None, sent.write).send_files(tmp_path / "from")

    assert receive(sent.getvalue() + DONE, tmp_path / "to") == Result(0)
    found = {str(p.relative_to(tmp_path / "to")): p.read_bytes() for p in (tmp_path / "to").rglob("*") if p.is_file()}
    assert found == contents
    assert sent.getvalue().endswith(b'"name":"summary.json","size":2}\n{}')


@pytest.mark.parametrize("name", ["../x", "a/../../x", "{tmp}/x", "..\\x", "", ".", "a//b", "a\0b"])
def test_a_file_outside_the_folder_is_refused(tmp_path, name):
    with pytest.raises(ProtocolError, match="outside the folder"):
        receive(file(name.format(tmp=tmp_path)) + DONE, tmp_path / "to")
    assert list(tmp_path.rglob("*")) == [tmp_path / "to"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (file("a") + file("a"), "twice"),
        (file("a", 2**53), "no room"),
        (file("a", -1), "unreadable"),
        (b'{"type": "Result", "exit_code": 77}\n', "unreadable"),
        (b"\xff\n", "unreadable"),
        (b'{"type": "Poll", "stop": true}\n', "Poll in place of Result"),
        (b"x" * 2_000_000, "endless"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nonsense_is_refused(tmp_path, data, message):
    with pytest.raises(ProtocolError, match=message):
        receive(data + DONE, tmp_path / "to")


def test_a_file_cut_short_is_not_kept(tmp_path):
    with pytest.raises(EOFError):
        receive(file("whole") + file("requests.csv", 3), tmp_path / "to")
    assert [path.name for path in (tmp_path / "to").iterdir()] == ["whole"]
