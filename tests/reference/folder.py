"""A run folder's files, as plain values."""

import csv
import json
import re
import runpy
from types import SimpleNamespace

import networkx as nx
import yaml

_UNITS = {"us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "kbps": 1e3, "Mbps": 1e6, "Gbps": 1e9, "%": 1}
_TEXTS = {"controller", "src", "dst", "outcome", "reason", "ended_by", "kind", "server"}


def amount(text):
    """In seconds, bits a second or percent."""
    number, unit = re.fullmatch(r"(-?[\d.]+)(\D+)", text).groups()
    return float(number) * _UNITS[unit]


def _value(column, text):
    if column in _TEXTS or column.endswith(("_name", "_names")):
        return text
    if column.endswith("path"):
        return text.split()
    return json.loads(text) if text else None


class Folder:
    def __init__(self, path):
        self.path = path
        self.summary = json.loads((path / "summary.json").read_text())
        self.scenario = yaml.safe_load((path / "scenario.yaml").read_text())
        self.graph = nx.read_graphml(path / "topology.graphml")
        self.rows, self.changes, self._events = map(self.table, ("requests", "changes", "events"))
        self.measured = [row for row in self.rows if not row.warmup]
        self.model = self.scenario["consistency"]["model"]
        self.controllers = 1 if self.model == "serial" else self.scenario["controllers"]["count"]
        self.service = self.scenario["controllers"].get("service")
        # A timer that is late shortens the next job a little, and a crash loses the job in hand.
        stops = any("pause" in fault or "crash" in fault for fault in self.scenario.get("faults", ()))
        self.is_punctual = not (stops or self.scenario["simulation"].get("reorder"))
        servers = self.scenario.get("balancing", {}).get("servers", ())
        self.servers = {server["at"]: round(amount(server["capacity"])) for server in servers}

    def table(self, name):
        with (self.path / f"{name}.csv").open(newline="") as file:
            rows = csv.DictReader(file)
            return [SimpleNamespace(**{column: _value(column, text) for column, text in row.items()}) for row in rows]

    def events(self, *kinds):
        return [event for event in self._events if event.kind in kinds]

    def link_cost(self):
        """What scoring charges for one direction of a link."""
        routing = self.scenario["routing"]
        key, parameters = ("score", "score_parameters") if "score" in routing else ("cost", "parameters")
        if routing.get(key, "flows") == "flows":
            return lambda link: link.flows + 1
        file, name = routing[key].split(":")
        return runpy.run_path(self.path / file)[name](**routing.get(parameters, {})).cost

    def holds(self, *parts):
        """Whether the protocol has any of these parts. Ours can tell of them all."""
        if ":" not in self.model:
            return True
        source = (self.path / self.model.split(":")[0]).read_text()
        return any(f"use({part})" in source for part in parts)
