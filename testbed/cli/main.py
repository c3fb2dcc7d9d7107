"""The `testbed` command. Each subcommand imports what it needs when it runs, so that all start quickly."""

import sys

import typer

from testbed.cli.doctor import doctor
from testbed.cli.run import run
from testbed.cli.validate import validate
from testbed.errors import TestbedError

app = typer.Typer(
    help="Measure what weaker consistency buys an SDN control plane, and what it costs.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run,
    validate,
    doctor,
):
    app.command()(command)


def main() -> None:
    try:
        app(prog_name="testbed")
    except TestbedError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
