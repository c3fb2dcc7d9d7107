"""Help pages with only the names that a user types, and sentences. typer's own show Python's types."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperOption


class PlainCommand(TyperCommand):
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
