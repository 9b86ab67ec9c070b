"""The estimators of a batch of agents: the owner of their arrays, and their face towards Python."""

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.constants import fixed
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym._compiled.records import allocate, grown
from ccg_safe_gym.certified.estimation.bounds import Bounds
from ccg_safe_gym.certified.estimation.cuts import tighten
from ccg_safe_gym.certified.estimation.estimate import BOX_CUTS, Archive, Estimate, Scratch, Stage, window_of
from ccg_safe_gym.certified.estimation.kind import RATE, ObstacleKind, write_kind
from ccg_safe_gym.certified.estimation.window import update
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.compiled import SetTable


class Estimator:
    """One window for each obstacle slot of each of ``count`` agents.

    Attributes:
        bounds: The constants of each kind of obstacle.
        archive: The arrays, which :meth:`set_slots` may replace.
    """

    def __init__(self, count: int, dimension: int) -> None:
        self.bounds: list[Bounds] = []
        self._table = SetTable()
        self.archive = Archive(
            self._table.numbers,
            allocate(fixed(ObstacleKind, dimension=2) if dimension == 2 else ObstacleKind, 0),
            allocate(Estimate, count, 0),
            np.zeros((count, 0, 0, 0)),
            np.zeros((count, 0, 0, 0, 0)),
            allocate(Stage, count, 0),
            allocate(Scratch, count),
        )
        self.set_slots(np.zeros(0, dtype=np.int64))

    @property
    def ids(self) -> Array:
        """The id of the obstacle in each slot of each agent at the last sample, as a writable view."""
        return self.archive.estimates["id"]

    def add_set(self, shape: CCG) -> int:
        """Compile one more set into the table, and return its offset."""
        offset = self._table.add(shape)
        self.archive = self.archive._replace(sets=self._table.numbers)
        return offset

    def reserve(self, kinds: int) -> None:
        """Make room for this many kinds in all, which must then be added."""
        if kinds > len(self.archive.kinds):
            self.archive = self.archive._replace(kinds=grown(self.archive.kinds, (kinds,)))

    def add_kind(self, bounds: Bounds) -> None:
        """Learn a kind of obstacle. Call :meth:`set_slots` before using it."""
        self.reserve(len(self.bounds) + 1)
        write_kind(self.archive.kinds[len(self.bounds)], bounds, self._table)
        self.archive = self.archive._replace(sets=self._table.numbers)
        self.bounds.append(bounds)

    def add_twin(self, twin: int, first: CCG | None, place: Array) -> None:
        """Learn a kind that differs from another only in its first states, whose position is ``place``."""
        self.reserve(len(self.bounds) + 1)
        kinds, bounds, new = self.archive.kinds, self.bounds[twin].starting_from(first), len(self.bounds)
        kinds[new] = kinds[twin]
        put(kinds[new].first_box, bounds.first_box)
        put(kinds[new].start_box, [place, place])
        self.bounds.append(bounds)

    def set_slots(self, slot_kinds: Array) -> None:
        """Give each slot its kind, making room for new slots and kinds."""
        old, slots = self.archive, len(slot_kinds)
        kinds, (count, known) = old.kinds, old.estimates.shape
        window, outputs = kinds["window"].max(initial=1), kinds["outputs"].max(initial=0)
        cuts = BOX_CUTS + 2 * kinds["states"][kinds["refreshed"].any(axis=1)].max(initial=0)
        width = (1 + 2 * kinds["states"] + kinds["outputs"]).max(initial=0)
        self.archive = old._replace(
            estimates=grown(old.estimates, (count, slots)),
            histories=grown(old.histories, (count, slots, window, width)),
            multipliers=grown(old.multipliers, (count, slots, cuts, window, outputs)),
            stages=grown(old.stages, (count, window)),
        )
        self.ids[:, known:] = ABSENT
        self.archive.estimates["kind"][:] = slot_kinds

    def update(self, row: int, readings: Readings) -> Array:
        """Take in one sample for one agent, and return which estimates were empty and have restarted."""
        _update(self.archive, row, readings)
        return self.archive.estimates["restarted"][row] & (readings.ids[row] != ABSENT)

    def supports(self, row: int, slot: int, directions: Array) -> Array:
        """Upper bounds on the support of the estimate, one for each row of ``directions``."""
        archive, n, out = self.archive, directions.shape[1], np.zeros(len(directions))
        added = np.zeros(len(directions))
        if since := self.bounds[archive.estimates["kind"][row, slot]].since:
            directions, added = directions @ since[0], np.array([since[1].support(d) for d in directions])
        _supports(archive, row, slot, directions, np.zeros_like(archive.multipliers[row, slot, 0]), out)
        newest = archive.histories[row, slot, archive.estimates["head"][row, slot]]
        box = np.maximum(directions * newest[1 : 1 + n], directions * newest[1 + n : 1 + 2 * n])
        return np.minimum(out, box.sum(axis=1)) + added

    def as_ccg(self, row: int, slot: int) -> CCG:
        """The estimate as a CCG: the oldest box, carried through the window, within the newest box."""
        record = self.archive.estimates[row][slot]
        bounds, age = self.bounds[record.kind], record.age
        model = bounds.model
        n, m = len(model.F), len(model.C)
        noise = model.V + CCG.box(np.full(m, bounds.slack))
        ring = np.arange(max(age + 1 - bounds.window, 0), age + 1) % bounds.window
        samples = self.archive.histories[row, slot, ring]
        lower, upper = samples[:, 1 : 1 + n], samples[:, 1 + n : 1 + 2 * n]
        # A box that says nothing of some entry would only spoil the conditioning.
        first = int(np.argmax((upper - lower).max(axis=1) < bounds.unknown / 1e3))
        boxes = [CCG.box((upper[k] - lower[k]) / 2, (upper[k] + lower[k]) / 2) for k in (first, -1)]
        estimate = boxes[0]
        for k in range(first, len(samples)):
            if k > first:
                estimate = bounds.Phi @ estimate + bounds.D
            if samples[k, 0]:
                estimate = estimate.intersect(-noise + samples[k, 1 + 2 * n :][:m], model.C)
        if model.velocity is not None:
            estimate = estimate.intersect(model.velocity, bounds.H[RATE])
        if first < len(samples) - 1:
            estimate = estimate.intersect(boxes[1])
        return bounds.since[0] @ estimate + bounds.since[1] if bounds.since else estimate


@entry
def _update(archive: Archive, row: int, readings: Readings) -> None:
    ids, seen, measurements = readings
    for slot in range(ids.shape[1]):
        update(window_of(archive, row, slot, row), ids[row, slot], seen[row, slot], measurements[row, slot])


@entry
def _supports(
    archive: Archive, row: int, slot: int, directions: Array, multipliers: Array, out: Array
) -> None:
    window = window_of(archive, row, slot, row)
    for k in range(len(directions)):
        copy(directions[k], window.scratch.goal, window.kind.states)
        out[k] = tighten(window, multipliers)
