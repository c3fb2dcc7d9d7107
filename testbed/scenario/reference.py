"""The scenario's JSON Schema, and the reference page that is written from it."""

from collections.abc import Iterator
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from testbed.scenario.schema import Scenario

Schema = dict[str, Any]

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_PLAIN = {"string": "text", "boolean": "`true` or `false`", "number": "a number"}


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


def key_tables() -> str:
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
