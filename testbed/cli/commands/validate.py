"""testbed validate"""

import typer

from testbed.cli.options import Overrides, ScenarioFile


def validate(scenario: ScenarioFile, overrides: Overrides = None) -> None:
    """Check a scenario or a sweep and the files that it names, and say what was understood. Nothing is started."""
    from testbed.cli.understood import of_a_scenario, of_a_sweep
    from testbed.inputs.document import Document
    from testbed.plan.plan import load_plan
    from testbed.scenario.loading import is_a_sweep
    from testbed.sweeps.cells import load_sweep

    if is_a_sweep(Document.read(scenario)):
        lines = of_a_sweep(scenario, load_sweep(scenario, overrides or ()))
    else:
        lines = of_a_scenario(scenario, load_plan(scenario, overrides or ()))
    typer.echo("\n".join(lines))
