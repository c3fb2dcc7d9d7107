"""A second reading of a run folder, by the definitions in docs/. It imports neither the testbed nor its controllers."""

from tests.reference.checking import objections, rescore

__all__ = ["objections", "rescore"]
