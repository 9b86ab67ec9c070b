"""The arrays of the compiled window estimator, for a batch of agents."""

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.certified.estimation import estimate as layout
from ccg_safe_gym.certified.estimation.bounds import Bounds
from ccg_safe_gym.certified.estimation.cuts import tighten
from ccg_safe_gym.certified.estimation.estimate import ABSENT
from ccg_safe_gym.certified.estimation.window import update
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.compiled import Pool


class Windows:
    """One estimator for each obstacle slot of each agent.

    Attributes:
        slots: Records with at least the fields ``id`` and ``estimate``; the owner may add its own.
    """

    def __init__(self, count: int, slot_type: np.dtype = layout.SLOT) -> None:
        self.bounds: list[Bounds] = []
        self.pool = Pool()
        self.kinds = np.zeros(0, layout.KIND)
        self.slots = np.zeros((count, 0), slot_type)
        self.histories = np.zeros((count, 0, 0, 0))
        self._scratch = np.zeros(1, layout.SCRATCH)
        self.set_slots(np.zeros(0, dtype=np.int64))

    def add_kind(self, bounds: Bounds) -> None:
        """Learn a kind of obstacle. Call :meth:`set_slots` before using it."""
        self.kinds = _grown(self.kinds, (len(self.kinds) + 1,))
        layout.compile_kind(self.kinds[-1], bounds, self.pool)
        self.bounds.append(bounds)

    def set_slots(self, slot_kinds: Array) -> None:
        """Give each slot its kind, making room for new slots and kinds."""
        kinds, (count, known), slots = self.kinds, self.slots.shape, len(slot_kinds)
        window, outputs = kinds["window"].max(initial=1), kinds["outputs"].max(initial=0)
        cuts = layout.CHANNEL_CUTS + 2 * kinds["states"][kinds["refreshed"].any(axis=1)].max(initial=0)
        width = (1 + 2 * kinds["states"] + kinds["outputs"]).max(initial=0)
        if self.histories.shape != (count, slots, window, width):
            self.slots = _grown(self.slots, (count, slots))
            self.slots["id"][:, known:] = ABSENT
            self.histories = _grown(self.histories, (count, slots, window, width))
        self.slots["estimate"]["kind"] = slot_kinds
        self.multipliers = np.zeros((count, slots, cuts, window, outputs))
        self.stages = np.zeros((count, window), layout.STAGE)

    def update(self, row: int, ids: Array, seen: Array, y: Array) -> Array:
        """Take in one sample for one agent, and return which estimates were empty and have restarted."""
        slots, window = self.slots[row], (self.histories[row], self.multipliers[row], self.stages[row])
        _update(self.pool.numbers, self.kinds, slots, *window, self._scratch, ids, seen, y)
        return slots["estimate"]["restarted"] & (ids != ABSENT)

    def supports(self, row: int, slot: int, directions: Array) -> Array:
        """Upper bounds on the support of the estimate, one for each row of ``directions``."""
        out, estimates = np.zeros(len(directions)), self.slots["estimate"][row, slot : slot + 1].copy()
        window = self.histories[row, slot], np.zeros_like(self.multipliers[row, slot, 0]), self.stages[row]
        _supports(self.pool.numbers, self.kinds, estimates, *window, self._scratch, directions, out)
        n, newest = directions.shape[1], self.histories[row, slot, estimates["head"][0]]
        box = np.maximum(directions * newest[1 : 1 + n], directions * newest[1 + n : 1 + 2 * n])
        return np.minimum(out, box.sum(axis=1))

    def as_ccg(self, row: int, slot: int) -> CCG:
        """The estimate as a CCG: the oldest box, carried through the window, within the newest box."""
        record = self.slots[row, slot]["estimate"]
        bounds, age = self.bounds[record["kind"]], record["age"]
        model = bounds.model
        n, m = len(model.F), len(model.C)
        noise = model.V + CCG.box(np.full(m, bounds.slack))
        samples = self.histories[
            row, slot, np.arange(max(age + 1 - bounds.window, 0), age + 1) % bounds.window
        ]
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
            estimate = estimate.intersect(model.velocity, bounds.H[layout.RATE])
        return estimate.intersect(boxes[1]) if first < len(samples) - 1 else estimate


def _grown(array: Array, shape: tuple[int, ...]) -> Array:
    larger = np.zeros(shape, array.dtype)
    put(larger, array)
    return larger


@entry
def _update(
    pool: Array,
    kinds: Array,
    slots: Array,
    histories: Array,
    multipliers: Array,
    stages: Array,
    scratch: Array,
    ids: Array,
    seen: Array,
    y: Array,
) -> None:
    for k in range(len(slots)):
        estimate = slots[k].estimate
        if slots[k].id != ids[k]:
            slots[k].id, estimate.age = ids[k], -1
        if ids[k] != ABSENT:
            kind = kinds[estimate.kind]
            update(pool, kind, estimate, histories[k], multipliers[k], seen[k], y[k], stages, scratch[0])


@entry
def _supports(
    pool: Array,
    kinds: Array,
    estimates: Array,
    history: Array,
    multipliers: Array,
    stages: Array,
    scratch: Array,
    directions: Array,
    out: Array,
) -> None:
    kind = kinds[estimates[0].kind]
    for k in range(len(directions)):
        copy(directions[k], scratch[0].goal, kind.states)
        out[k] = tighten(pool, kind, estimates[0], history, stages, scratch[0], multipliers)
