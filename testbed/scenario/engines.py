"""The `emulation` and `simulation` sections: settings that only one engine reads."""

from typing import Literal

from pydantic import Field, field_validator

from testbed.inputs.section import Section, written
from testbed.inputs.units import Duration, Whole

_LONGEST_REORDER_S = 0.01


class EmulationSection(Section):
    datapath: Literal["auto", "kernel", "userspace"] = "auto"
    """`auto` takes the kernel's where it has one."""
    switches_per_daemon: Whole | None = Field(default=None, ge=1)
    """The most switches in one Open vSwitch daemon. Unless given, it follows the network's size."""
    arms: Literal["auto", "together", "in_turn"] = "auto"
    """How the run, its oracle and its baselines are played. `together` shares the switches whatever the load."""
    etcd_storage: Literal["memory", "disk"] = "memory"
    """For `strong`. With `disk`, etcd syncs each entry to the disk that holds the run's folder."""
    pcap: bool = False
    """Save each controller's OpenFlow traffic as `logs/cN.pcap`, as `--pcap` does."""
    tap: bool | None = None
    """Watch our own controllers [from outside](controllers.md#what-is-measured) too, as any others always are."""
    scale: float | None = Field(default=None, ge=1, le=1e12)
    """With `traffic.carry`: all rates are divided by this. Unless given, it [fits the machine](carrying.md#scale)."""


class SimulationSection(Section):
    to_controller: Duration = written("0.6ms")
    """Modelled time from a host's request to its controller."""
    install_per_switch: Duration = written("0.25ms")
    """Modelled time to install and confirm a path, for each switch on it."""
    delivery_per_switch: Duration = written("0.2ms")
    """Modelled time for the released packet to arrive, for each switch on its path."""
    install_per_port: Duration | None = None
    """Added to the time to install, for each port of those switches. An emulated switch polls them all."""
    delivery_per_port: Duration | None = None
    """Added to the packet's time in the same way."""
    log_commit: Duration = written("2.5ms")
    """Modelled time that the strong model's log takes for an entry, besides the delays to its quorum."""
    election: Duration | None = None
    """Modelled time to replace that log's leader. Unless given, it follows from `recovery.election_timeout`."""
    reorder: Duration | None = None
    """Each event waits up to this long at its controller, by the seed, so events that are close in time
    [change places](faults.md#the-order-of-events). At most 10ms."""

    @field_validator("reorder")
    @classmethod
    def _is_no_stall(cls, reorder_s: float | None) -> float | None:
        if (reorder_s or 0) > _LONGEST_REORDER_S:
            raise ValueError("it can be at most 10ms; for a longer wait, use a pause, slow or clog fault")
        return reorder_s
