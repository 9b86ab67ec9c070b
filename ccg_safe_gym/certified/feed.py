"""Hand the times and the scans of each sample to the kernels that take them in."""

from typing import Any

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import Repeater, run_rows
from ccg_safe_gym._compiled.records import Records, allocate, bytes_of, read_only
from ccg_safe_gym.certified.arrays import Arrays
from ccg_safe_gym.certified.bounds.lidar import Lidar
from ccg_safe_gym.certified.estimate.clock import Timeline, keep_time
from ccg_safe_gym.certified.estimate.records import Archive
from ccg_safe_gym.certified.estimate.scans import Scanners, take_scans
from ccg_safe_gym.certified.known import Knowledge
from ccg_safe_gym.models.stamps import Beams, Stamps

_TIMELINE_HEAD = Timeline.dtype.fields["agreeing"][1]  # type: ignore[index]


class Feed:
    """Owns the clocks and the lidars' arrays of a batch of agents, which are all in ``scanners``."""

    def __init__(self, lidars: list[Lidar], beams: Records[Records[Beams]]) -> None:
        self.scanners = Scanners.of(lidars, beams, allocate(Timeline, len(beams)))
        self._keep_time, self._take_scans = Repeater(keep_time), Repeater(take_scans)
        self.let_go()

    def let_go(self) -> None:
        """Drop the arrays that the last scans were taken into, since one has changed."""
        self._scanning: tuple[Any, ...] = ()

    def reset(self, row: int) -> None:
        """Forget one agent's episode."""
        bytes_of(self.scanners.timelines)[row, :_TIMELINE_HEAD] = 0
        if len(self.scanners.lidars):
            self.scanners.memories["scans"][row] = bytes_of(self.scanners.shots)[row] = 0

    def tick(self, rows: Array, states: Array, stamps: Records[Stamps], known: Knowledge) -> None:
        """Take in the times of a sample."""
        self._keep_time(rows, states, stamps, known.robots, known.agents, self.scanners.timelines)

    def make_room(self, width: int) -> bool:
        """Return whether a row of this many ranges is longer than any so far, and has replaced arrays."""
        if grows := width > self.scanners.given.shape[1]:
            self.scanners = self.scanners.with_room(width)
        return grows

    def take(self, rows: Array, states: Array, scans: Array, arrays: Arrays, archive: Archive) -> Array:
        """Take in scans that there is room for. Return each lidar's ranges as they were read."""
        if not self._scanning:
            self._ranges = read_only(self.scanners.ranges)
            self._scanning = self.scanners.beside(arrays.known, archive, arrays.checker.free_spaces)
        self.scanners.given[:, : scans.shape[1]] = scans
        if len(rows) == 1:
            self._take_scans(rows, states, self._scanning)
        else:
            run_rows(take_scans, rows, states, self._scanning)
        return self._ranges

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scanning": ()}
