"""The scenario's JSON Schema, and docs/scenario.md, whose keys and limits come from the code that enforces them."""

from collections.abc import Iterator
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from testbed.inputs import limits
from testbed.scenario.schema import Scenario

Schema = dict[str, Any]
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_PLAIN = {"string": "text", "boolean": "`true` or `false`", "number": "a number"}
_PAGE = """\
<!-- Generated: testbed schema --markdown > docs/scenario.md -->
# Scenario reference

A scenario is a YAML file. Every key but `topology` has a default. [Topologies](topologies.md) and
[traffic](traffic.md) have pages of their own.

```yaml
topology:
  grid: 10x10
consistency:
  level: 5
traffic:
  bandwidth: [1Mbps, 10Mbps]
```

`testbed validate FILE` checks a scenario or a sweep, and the files that it names, and starts nothing. Unknown and
repeated keys, bad values and names that refer to nothing are reported together, each with its file, line and key.

## Writing values

| kind | written as | refused |
| --- | --- | --- |
| bandwidth | `1Gbps`, `1 Gbit/s`, `1000 Mb/s`, `1G` | `1000`, with no unit; `1GBps` and `1GB/s`, which may be bytes |
| duration | `250us`, `5 ms`, `1.5s`, `1,5 s`, `2min`, `0` | `5`, with no unit; `1,500s`, which may be 1.5 or 1500 |
| rate | `50/s`, `50 Hz` | `50` |
| percentage | `80%` | `0.8` |
| whole number | `1000`, `1e3`, `1_000`, `1,000`, `1 000` | `1.000`, `0x10` |
| switch | its id, `s1`, or its label, `New York` | a name that fits two switches: write `id:s1` or `label:s1` |
| file | a path from the scenario's folder | |

- Letter case, spaces, `-` and `_` do not matter in keys and choices. Letter case does not matter in names.
- The key decides what a value is, so YAML's guesses never apply: `NO` stays a name and `010` is ten. Anchors,
  aliases and `<<` work; tags such as `!!python/object` are refused. A key with no value has its default.
- Every input file may be UTF-8, UTF-16 or UTF-32, with any line ends. A legacy code page is guessed, and a
  note names the guess.

## Overriding keys

`--set KEY=VALUE` takes a dotted key and a YAML value:

    testbed run my.yaml --set consistency.level=3 --set 'traffic.phases[1].rate=200/s' --set topology.ring=8

Setting one of a group of alternatives drops the others. The groups are the sources under `topology`; `requests`,
`phases` and `trace` under `traffic`; and `delay` and `at` under `controllers`. A path after `--set` may also start
from the working folder.

## Editors and shells

`testbed schema > scenario.schema.json` writes a JSON Schema, which expects keys and choices as this page spells
them. Editors that use the YAML language server load it from a scenario's first line:

    # yaml-language-server: $schema=scenario.schema.json

`testbed --install-completion` adds completion to bash, zsh or fish.

## Code

Every `FILE.py:CLASS` value runs Python with your rights, under `testbed validate` too, and `topology.mininet` runs
it in a [sandbox](topologies.md#mininet-scripts). `controllers.command` runs a program that can reach your files.
Read those files first if the scenario is someone else's. Topology
files, traces and the YAML itself are only data: they run no code, and XML entities are refused.

## Limits

| what | at most |
| --- | --- |
{limits}

{tables}"""


class _ForEditors(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False  # a title says what kind of value a key takes


def json_schema() -> Schema:
    schema = Scenario.model_json_schema(schema_generator=_ForEditors)
    return {"$schema": GenerateJsonSchema.schema_dialect, **_as_yaml_has_it(schema), "title": "testbed scenario"}


def _as_yaml_has_it(schema: Any) -> Any:
    """An editor sees `1e3` as text and the label 17 as a number; the testbed takes both."""
    if isinstance(schema, list):
        return list(map(_as_yaml_has_it, schema))
    if not isinstance(schema, dict):
        return schema
    if schema == {"type": "string"}:
        return {"type": ["string", "number"], "title": "text"}
    found = {_BOUNDS.get(key, key): _as_yaml_has_it(value) for key, value in schema.items()}
    if found.get("type") == "integer":
        found |= {"type": ["integer", "string"], "pattern": r"^[\d_,. eE+]+$", "title": "a whole number"}
    if found.get("default", "") is None:
        del found["default"]
    return found


def scenario_keys() -> Iterator[tuple[str, Schema, Schema]]:
    """Each dotted key in order, its entry in the schema, and the schema of its value."""
    root = json_schema()

    def walk(section: Schema, prefix: str) -> Iterator[tuple[str, Schema, Schema]]:
        for name, entry in section.get("properties", {}).items():
            value = _resolved(entry, root)
            yield prefix + name, entry | {"required": name in section.get("required", ())}, value
            yield from walk(value, f"{prefix}{name}.")
            for holder, step in (("items", "[]"), ("additionalProperties", ".NAME")):
                if isinstance(value.get(holder), dict):
                    yield from walk(_resolved(value[holder], root), f"{prefix}{name}{step}.")

    return walk(root, "")


def _resolved(schema: Schema, root: Schema) -> Schema:
    if "$ref" in schema:
        return dict(root["$defs"][schema["$ref"].rpartition("/")[2]])
    options = [option for option in schema.get("anyOf", ()) if option != {"type": "null"}]
    return _resolved(options[0], root) if len(options) == 1 else schema


def _key_tables() -> str:
    """Markdown: the plain top-level keys, then a table for each section."""
    rows: dict[str, list[str]] = {"": []}
    introductions = {}
    keys = list(scenario_keys())
    for key, entry, value in keys:
        top = key.partition(".")[0].removesuffix("[]")
        about = " ".join(entry.get("description", "").split()).replace("|", "\\|")
        if key == top and any(other.startswith((f"{key}.", f"{key}[")) for other, _, _ in keys):
            rows[key], introductions[key] = [], f"## `{key}`\n\n{about}\n\n"
            continue
        default = "required" if entry["required"] else _shown(entry.get("default"))
        name = key[len(top) :].removeprefix("[]").removeprefix(".") or key
        rows[top if top in rows else ""].append(f"| `{name}` | {_kind(value)} | {default} | {about} |\n")
    head = "| key | value | default | meaning |\n| --- | --- | --- | --- |\n"
    return "\n".join(introductions.get(top, "## Top level\n\n") + head + "".join(lines) for top, lines in rows.items())


def _kind(value: Schema) -> str:
    if "enum" in value:
        return ", ".join(f"`{choice}`" for choice in value["enum"])
    if value.get("type") in ("object", "array"):
        return "keys" if value["type"] == "object" else "a list"
    if value.get("format") == "path":
        return "a file"
    kind = str(value.get("title") or _PLAIN.get(str(value.get("type")), "text"))
    if kind == "a whole number" and "minimum" in value:
        kind += f" from {value['minimum']:,}" + (f" to {value['maximum']:,}" if "maximum" in value else "")
    return kind


def _shown(default: Any) -> str:
    if default is None or default in ({}, []):
        return ""
    if isinstance(default, list):
        return f"`[{', '.join(map(str, default))}]`"
    return f"`{str(default).lower() if isinstance(default, bool) else default}`"


def manual_page() -> str:
    rows = {
        "switches": f"{limits.MAX_SWITCHES:,}",
        "links": f"{limits.MAX_LINKS:,}",
        "controllers": limits.MAX_CONTROLLERS,
        "requests": f"{limits.MAX_REQUESTS:,}",
        "a YAML file": f"{limits.MAX_YAML_MB} MB, and {limits.MAX_VALUES:,} values with its aliases expanded",
        "another topology file": f"{limits.MAX_TOPOLOGY_MB} MB, and {limits.MAX_ITEMS:,} elements, attributes or lines",
        "a trace": f"{limits.MAX_TRACE_MB} MB",
        "a traffic matrix": f"{limits.MAX_TRACE_MB} MB, and {limits.MAX_DEMANDS:,} demands",
        "nesting in YAML, JSON, XML and GML": f"{limits.MAX_DEPTH} levels",
    }
    table = "\n".join(f"| {what} | {most} |" for what, most in rows.items())
    return _PAGE.replace("{limits}", table).replace("{tables}", _key_tables())
