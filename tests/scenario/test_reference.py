import json
import os

import pytest
import yaml
from jsonschema import Draft202012Validator

from testbed.cli.options import complete_key
from testbed.scenario.files import save_scenario
from testbed.scenario.loading import load_scenario
from testbed.scenario.reference import manual_page
from tests.running import GRID, ROOT, cli


@pytest.fixture(scope="module")
def editor():
    schema = json.loads(cli("schema").stdout)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_reference_is_current():
    written = (ROOT / "docs/scenario.md").read_text(encoding="utf-8")
    assert written == manual_page(), "run: testbed schema --markdown > docs/scenario.md"


def test_editors_accept_the_examples_and_saved_scenarios(editor, tmp_path):
    paths = [path for path in ROOT.glob("scenarios/*.yaml") if "topology" in yaml.safe_load(path.read_bytes())]
    assert GRID in paths
    for path in paths:
        for form in (path, save_scenario(load_scenario(path), tmp_path)):
            editor.validate(yaml.safe_load(form.read_bytes()))


@pytest.mark.parametrize("line", ["sede: 1", "controllers: {delay: 5}", "consistency: {level: 12}", "seed: one"])
def test_editors_flag_mistakes(editor, line):
    assert not editor.is_valid(yaml.safe_load(f"topology: {{grid: 2x2}}\n{line}"))


def test_the_shell_completes_commands_and_keys():
    asked = {"_TESTBED_COMPLETE": "complete_bash", "COMP_WORDS": "testbed vali", "COMP_CWORD": "1"}
    assert cli(env=os.environ | asked).stdout.split() == ["validate"]
    assert complete_key("traffic.lifet") == ["traffic.lifetime", "traffic.lifetimes"]
