"""testbed schema"""

import json
from typing import Annotated

import typer


def schema(
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the scenario reference instead.")] = False,
) -> None:
    """Print the JSON Schema of a scenario, for editors."""
    from testbed.scenario.reference import json_schema, manual_page

    typer.echo(manual_page() if markdown else json.dumps(json_schema(), indent=2) + "\n", nl=False)
