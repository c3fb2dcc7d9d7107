"""The most that any input may ask for. Each is well above real use, and is checked before the work that it bounds."""

MAX_SWITCHES = 10_000
MAX_LINKS = 50_000
MAX_DEMANDS = 1_000_000
MAX_CONTROLLERS = 64
MAX_REQUESTS = 10_000_000

MAX_YAML_MB = 4
MAX_TOPOLOGY_MB = 16
MAX_TRACE_MB = 32
MAX_DEPTH = 32
MAX_VALUES = 200_000  # in YAML, with aliases expanded
MAX_ITEMS = 300_000  # XML elements and attributes, GML entries, JSON values, or lines of another topology file
