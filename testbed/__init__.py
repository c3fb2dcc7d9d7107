"""The orchestrator: from a scenario to a scored run folder."""
