"""The `testbed` command. Each subcommand imports what it needs when it runs, so that all start quickly."""

import atexit
import gc
import logging
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from testbed.cli import commands
from testbed.cli.help import PlainCommand
from testbed.cli.notes import print_notes
from testbed.errors import TestbedError
from testbed.progress import ANNOUNCEMENTS
from testbed.writing import tmpdir_notes
from testbed_controllers.startup import collect_seldom

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in pkgutil.iter_modules(commands.__path__):
    command = getattr(import_module(f"{commands.__name__}.{module.name}"), module.name)
    app.command(cls=PlainCommand, short_help=command.__doc__)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"testbed {version('sdn-testbed')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Measure what weaker consistency buys an SDN control plane, and what it costs."""
    print_notes(tmpdir_notes())


def main() -> None:
    collect_seldom()
    atexit.register(gc.freeze)
    ANNOUNCEMENTS.addHandler(logging.StreamHandler())
    ANNOUNCEMENTS.setLevel(logging.INFO)
    try:
        app(prog_name="testbed")
    except TestbedError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        sys.exit("error: the machine ran out of memory")
