"""testbed schema"""

import json
from typing import Annotated

import typer


def schema(
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the scenario reference instead.")] = False,
) -> None:
    """Print the JSON Schema of a scenario, for editors."""
    from testbed.scenario.manual import manual_page
    from testbed.scenario.reference import json_schema

    typer.echo(manual_page() if markdown else json.dumps(json_schema(), indent=2) + "\n", nl=False)
