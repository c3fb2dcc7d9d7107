"""How the arms of a trial were played. Each arm's summary.json holds this as `experiment`."""

from typing import Literal

from msgspec import Struct


class Design(Struct, frozen=True, omit_defaults=True):
    played: Literal["together", "in turn", "alone", "simulated"]
    why: str = ""  # they could not be played together
    trial: str = ""  # the same in all arms of one emulated trial, and in no other run

    @property
    def words(self) -> str:
        """Empty where there was no choice."""
        if self.played == "together":
            return "The arms are played together: on one fabric, in the same seconds, interleaved in a random order."
        return (
            f"The arms are played in turn, in a random order, because {self.why}." if self.played == "in turn" else ""
        )
