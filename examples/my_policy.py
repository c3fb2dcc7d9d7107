"""An adaptation policy of one's own: TCP's additive increase and multiplicative decrease, on the credits."""

from testbed import Reading


class Aimd:
    def choose(self, reading: Reading) -> float:
        if reading.samples < reading.window:
            return reading.level
        if reading.cost_pct > reading.target_pct:
            return reading.level_with(reading.credits * 0.7)
        return reading.level_with(reading.credits + 2)
