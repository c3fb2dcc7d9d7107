"""The `testbed` command. Each subcommand imports what it needs when it runs, so that all start quickly."""

import atexit
import gc
import logging
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperOption

from testbed.cli.commands.bench import bench
from testbed.cli.commands.capacity import calibrate, capacity
from testbed.cli.commands.check import check
from testbed.cli.commands.compare import compare
from testbed.cli.commands.machine import doctor, shell
from testbed.cli.commands.report import report
from testbed.cli.commands.run import run
from testbed.cli.commands.scenarios import draw, init, scenarios, schema, validate
from testbed.cli.commands.sweep import paper, sweep
from testbed.cli.output import exiting_on_error, print_notes
from testbed.progress import ANNOUNCEMENTS
from testbed.writing import tmpdir_notes
from testbed_controllers.startup import collect_seldom

_COMMANDS = (
    *(bench, calibrate, capacity, check, compare, doctor, draw, init),
    *(paper, report, run, scenarios, schema, shell, sweep, validate),
)


class PlainCommand(TyperCommand):
    """Its help page has only the names that a user types, and sentences. typer's own show Python's types."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(param.metavar) for param in self.params if isinstance(param, TyperArgument))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        params = self.get_params(ctx)
        arguments = [(str(p.metavar).strip("[]"), p.help) for p in params if isinstance(p, TyperArgument)]
        options = [
            (f"{', '.join(p.opts)} {p.metavar or ''}".strip(), p.help) for p in params if isinstance(p, TyperOption)
        ]
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in _COMMANDS:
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
    with exiting_on_error():
        app(prog_name="testbed")
