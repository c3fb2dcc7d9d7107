"""Scenarios for outside controllers."""

import json
import subprocess
from pathlib import Path

from tests.running import ROOT

PLAIN = f"{{python}} {Path(__file__).with_name('plain.py')} {{port}}"
LEARNING = f"{{python}} {Path(__file__).with_name('learning.py')} {{port}}"
PAIR = f"{PLAIN} --index {{index}} --peers {{peers}}"


def scenario(folder, controllers, **sections):
    """On a line of three switches, unless a section says otherwise."""
    keys = {"topology": {"line": 3}, "traffic": {"requests": 30, "rate": "30/s"}, **sections}
    keys["controllers"] = {"command": controllers} if isinstance(controllers, str) else controllers
    (folder / "outside.yaml").write_text(json.dumps(keys))
    return folder / "outside.yaml"


def example(name):
    subprocess.run([ROOT / "examples/controllers/setup", name], check=True, capture_output=True)
    return ROOT / f"examples/controllers/{name}.yaml"
