"""testbed validate"""

import typer

from testbed.cli.options import Overrides, ScenarioFile


def validate(scenario: ScenarioFile, overrides: Overrides = None) -> None:
    """Check a scenario and the files that it names, without starting anything."""
    from testbed.plan.plan import load_plan

    plan = load_plan(scenario, overrides or ())
    for note in plan.topology.notes:
        typer.echo(f"note: {note}")
    settings = plan.cluster.consistency
    typer.echo(
        f"{scenario} is valid: {len(plan.topology.switches)} switches, {len(plan.topology.links)} links, "
        f"{settings.size} controller(s) under {settings.model}, "
        f"{len(plan.requests)} requests over {plan.requests.at_s[-1]:.1f} s"
    )
