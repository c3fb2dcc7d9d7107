"""testbed doctor"""

import typer

from testbed.emulation.sandbox.prerequisites import examine
from testbed.errors import InputError


def doctor() -> None:
    """Check each prerequisite of emulation, and give the command that mends it."""
    findings = examine()
    for finding in findings:
        typer.echo(f"{'ok' if finding.ok else 'MISSING':8} {finding.name:14} {finding.detail}")
        if not finding.ok:
            typer.echo(f"{'':8} needed for {finding.needed_for}; mend: {finding.mend}")
    if any(not finding.ok and finding.needed_for == "emulation" for finding in findings):
        raise InputError("this machine cannot emulate yet")
    lacking = dict.fromkeys(finding.needed_for for finding in findings if not finding.ok)
    typer.echo(f"This machine can emulate{', but lacks something for ' * bool(lacking)}{' and '.join(lacking)}.")
