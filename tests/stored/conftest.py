import csv
import json
import shutil
from pathlib import Path

import pytest

from testbed.report import exports
from tests.report.samples import command


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """A copy of what the release in the test file's name stored, with its results as the working folder."""
    folder = shutil.copytree(Path(__file__).with_name(request.path.stem.removeprefix("test_")), tmp_path / "stored")
    monkeypatch.chdir(folder / "results")
    return folder


@pytest.fixture
def export(release, tmp_path, monkeypatch):
    """Exports a stored folder, and holds that to the files and columns that the release exported for it."""
    monkeypatch.setattr(exports, "Drawing", _Undrawn)

    def exported(name):
        code, output = command("report", name, "--export", out := tmp_path / "exported" / name)
        assert code == 0, output
        tables = {path.name: list(csv.DictReader(path.read_text().splitlines())) for path in out.glob("*.csv")}
        for file, columns in json.loads((release / "exports.json").read_text())[name].items():
            assert (out / file).is_file()
            if columns:
                assert [column for column in tables[file][0] if column in columns] == columns, file
        return tables

    return exported


class _Undrawn:
    """Drawing every chart of every folder would take half a minute, and tests/report draws them."""

    def __init__(self, chart, width):
        self.spec = {}

    def as_file(self, file_format):
        return b""
