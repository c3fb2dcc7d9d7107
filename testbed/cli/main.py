"""The `testbed` command. Each subcommand imports what it needs when it runs, so that all start quickly."""

import pkgutil
import sys
from importlib import import_module

import typer

from testbed.cli import commands
from testbed.errors import TestbedError

app = typer.Typer(
    help="Measure what weaker consistency buys an SDN control plane, and what it costs.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in pkgutil.iter_modules(commands.__path__):
    app.command()(getattr(import_module(f"{commands.__name__}.{module.name}"), module.name))


def main() -> None:
    try:
        app(prog_name="testbed")
    except TestbedError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
