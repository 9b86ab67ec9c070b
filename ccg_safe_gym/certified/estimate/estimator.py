"""The estimators of a batch of agents: the owner of their arrays, and their face towards Python."""

from dataclasses import replace
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.constants import fixed
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym._compiled.records import allocate, grown
from ccg_safe_gym.certified.bounds.obstacle import Bounds
from ccg_safe_gym.certified.estimate.cuts import evaluate
from ccg_safe_gym.certified.estimate.kind import RATE, ObstacleKind, move_sets, write_kind, write_start
from ccg_safe_gym.certified.estimate.records import BOX_CUTS, Archive, Estimate, Scratch, Stage, window_of
from ccg_safe_gym.certified.estimate.smoother import find_multipliers
from ccg_safe_gym.certified.estimate.window import update
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.compiled import SetTable


class Estimator:
    """One window for each obstacle slot of each of ``count`` agents.

    Args:
        narrows: Bound each hidden velocity from the window at every sample, which costs four cuts.

    Attributes:
        bounds: The constants of each kind of obstacle.
        archive: The arrays, which :meth:`set_slots` may replace.
    """

    def __init__(self, count: int, *, planar: bool, narrows: bool = False) -> None:
        self._narrows = narrows
        self.bounds: list[Bounds] = []
        self._table = SetTable()
        self._rooms: list[slice] = []  # The part of the table that each kind has for its sets.
        self._sizes = 1, 0, BOX_CUTS, 0  # The most that a kind has needed: window, outputs, cuts and width.
        self.archive = Archive(
            self._table.numbers,
            allocate(fixed(ObstacleKind, dimension=2) if planar else ObstacleKind, 0),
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
        """Make room for at least this many kinds in all."""
        if kinds > (room := len(self.archive.kinds)):
            self.archive = self.archive._replace(kinds=grown(self.archive.kinds, (max(kinds, 2 * room),)))

    def add_kind(self, bounds: Bounds) -> None:
        """Learn one more kind of obstacle. Call :meth:`set_slots` before using it."""
        self.set_kind(len(self.bounds), bounds)

    def set_kind(self, place: int, bounds: Bounds, twin: int | None = None) -> None:
        """Learn a kind in the next place, or in that of one which no obstacle has any more.

        ``twin`` is the place of a kind that differs from it only in its first states.
        """
        self.reserve(place + 1)
        kinds: Any = self.archive.kinds
        if twin is None:
            record, table = np.zeros(1, kinds.dtype), SetTable()
            write_kind(record[0], bounds, table, narrows=self._narrows)
            sets, offset = table.numbers, 0
        else:
            record, room = kinds[twin : twin + 1].copy(), self._rooms[twin]
            sets, offset = self._table.numbers[room], room.start
        write_start(kind := record[0], bounds)
        move_sets(record, self._store(place, sets) - offset)
        kinds[place : place + 1], self.bounds[place : place + 1] = record, [bounds]
        cuts, width = BOX_CUTS + 2 * kind.states * kind.refreshed.any(), 1 + 2 * kind.states + kind.outputs
        self._sizes = np.maximum(self._sizes, (kind.window, kind.outputs, cuts, width)).tolist()

    def _store(self, place: int, sets: Array) -> int:
        """Write a kind's sets into its room, and return where that starts.

        Rooms come in powers of two, so all that a place has outgrown are smaller together than its last.
        """
        if place == len(self._rooms) or len(sets) > self._rooms[place].stop - self._rooms[place].start:
            size = 1 << (len(sets) - 1).bit_length()
            start = self._table.add_numbers(np.zeros(size))
            self._rooms[place : place + 1] = [slice(start, start + size)]
        self._table.numbers[self._rooms[place]][: len(sets)] = sets
        self.archive = self.archive._replace(sets=self._table.numbers)
        return int(self._rooms[place].start)

    def set_slots(self, slot_kinds: Array) -> None:
        """Give each slot its kind, making room for new slots and kinds."""
        old, slots = self.archive, len(slot_kinds)
        (count, known), (window, outputs, cuts, width) = old.estimates.shape, self._sizes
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
        if since := self._since(archive.estimates[row][slot]):
            directions, added = directions @ since[0], np.array([since[1].support(d) for d in directions])
        _supports(archive, row, slot, directions, np.zeros_like(archive.multipliers[row, slot, 0]), out)
        newest = archive.histories[row, slot, archive.estimates["head"][row, slot]]
        box = np.maximum(directions * newest[1 : 1 + n], directions * newest[1 + n : 1 + 2 * n])
        return np.minimum(out, box.sum(axis=1)) + added

    def _since(self, record: Estimate) -> tuple[Array, CCG] | None:
        """``Phi`` and ``D`` from the time of an estimate to that of the sample, if those differ."""
        bounds = self.bounds[record.kind]
        if not record.is_late:
            return bounds.since
        model = replace(bounds.model, held_input=False)
        return (
            (model.transition(record.lateness)[0], model.disturbance(record.lateness))
            if record.lateness
            else None
        )

    def as_ccg(self, row: int, slot: int) -> CCG:
        """The estimate as a CCG: the oldest box, carried through the window, within the newest box."""
        record = self.archive.estimates[row][slot]
        bounds, age, since = self.bounds[record.kind], record.age * (not record.is_late), self._since(record)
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
        return since[0] @ estimate + since[1] if since else estimate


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
        find_multipliers(window, multipliers)
        out[k] = evaluate(window, multipliers)
