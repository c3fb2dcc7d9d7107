"""What the shell offers after --set."""


def complete_key(incomplete: str) -> list[str]:
    from testbed.scenario.reference import scenario_keys

    keys = (key for key, _, _ in scenario_keys() if "[]" not in key and ".NAME" not in key)
    return [key for key in keys if key.startswith(incomplete)]
