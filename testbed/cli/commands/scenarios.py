"""testbed scenarios"""

import textwrap
from itertools import takewhile

import typer

from testbed.scenario.bundled import SCENARIOS


def scenarios() -> None:
    """List the bundled scenarios and sweeps, whose names can stand for files."""
    from testbed.inputs.document import Document
    from testbed.scenario.loading import is_a_sweep

    files = sorted(SCENARIOS.rglob("*.yaml"), key=lambda file: (len(file.parts), file))
    sweeps = [file for file in files if is_a_sweep(Document.read(file))]
    groups = {"Scenarios, for testbed run": [f for f in files if f not in sweeps], "Sweeps, for testbed sweep": sweeps}
    for title, group in groups.items():
        typer.echo(f"{title} NAME:")
        for file in group:
            comment = takewhile(lambda line: line.startswith("#"), file.read_text(encoding="utf-8").splitlines())
            name = f"  {file.relative_to(SCENARIOS).with_suffix('').as_posix():22}"
            words = " ".join(line.lstrip("# ") for line in comment)
            typer.echo(textwrap.fill(words, 100, initial_indent=name, subsequent_indent=" " * len(name)))
    typer.echo(f"The files are in {SCENARIOS}")
