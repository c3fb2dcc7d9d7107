"""docs/scenario.md. Its keys and limits come from the code that enforces them."""

from testbed.inputs import limits
from testbed.scenario.reference import key_tables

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
    return _PAGE.replace("{limits}", table).replace("{tables}", key_tables())
