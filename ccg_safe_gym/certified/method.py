"""The certified method: it owns the arrays on which the kernels work."""

from itertools import combinations, product

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import run_rows
from ccg_safe_gym.certified.estimation.bounds import Bounds
from ccg_safe_gym.certified.estimation.estimator import Windows
from ccg_safe_gym.certified.proof.margins import HEADROOM
from ccg_safe_gym.certified.search import scene as layout
from ccg_safe_gym.certified.search.escapes import EXTRA_ROWS
from ccg_safe_gym.certified.snapshot import Snapshot
from ccg_safe_gym.certified.step import step
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method import Method
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.verification.certificate import Certificate

_QP_ITERATIONS = 100


class CertifiedMethod(Method):
    """Proves each held, bounded action safe, and keeps an escape in hand. See ``docs/guarantee.md``."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._settings = np.zeros(1, layout.SETTINGS)
        super().__init__(scenario, count, Windows(count, layout.SLOT))
        agent, settings = self.agent, self._settings[0]
        settings["dimension"], settings["inputs"] = agent.dimension, len(agent.input_limit)
        settings["order"], settings["is_integrator"] = agent.dynamics.order, agent.is_integrator
        settings["dt"], settings["decay"] = scenario.dt, scenario.shield.decay
        settings["lookahead"] = scenario.shield.lookahead or np.inf
        settings["detour"], settings["scale"] = scenario.shield.detour, self.scale
        settings["closed_world"] = scenario.crowd is None
        headings = escape_headings(agent.dimension)
        settings["heading_count"] = len(headings)
        put(settings["headings"], headings)
        put(settings["input_limit"], agent.input_limit)
        put(settings["velocity_limit"], agent.velocity_limit)
        self._agents = np.zeros(count, layout.AGENT)
        self._works = np.zeros(count, layout.WORK)
        self._works["qp"]["iterations"] = _QP_ITERATIONS
        self._in_use: set[int] | None = None
        self.set_slots(self.slot_kinds)

    def connect(self, unit: Array, *, plant_cuts: bool) -> None:
        super().connect(unit, plant_cuts=plant_cuts)
        self._settings["plant_cuts"] = plant_cuts
        put(self._settings[0]["unit"], unit)

    def set_slots(self, slot_kinds: Array, in_use: Array | None = None) -> None:
        super().set_slots(slot_kinds)
        inputs = len(self.agent.input_limit)
        self._rows = np.zeros((len(self._agents), 2 * inputs + len(slot_kinds) + 1 + EXTRA_ROWS, inputs + 1))
        if self._in_use != (kinds := set((slot_kinds if in_use is None else in_use).tolist())):
            self._in_use = kinds
            put(self._settings[0]["cruise"], self._cruise([self.windows.bounds[kind] for kind in kinds]))
            self._settings["outpaced"] = any(map(self.is_outpaced_by, kinds))

    def is_outpaced_by(self, kind: int) -> bool:
        """Whether the speed bound of a kind of obstacle reaches the agent's top speed in every direction."""
        bounds, n = self.windows.bounds[kind], self.agent.dimension
        speeds, cruise = bounds.model.velocity or bounds.push, HEADROOM * self._settings["cruise"][0, :n]
        return all(speeds.support(d) >= np.abs(d) @ cruise for d in escape_headings(n))

    def _cruise(self, kinds: list[Bounds]) -> Array:
        """The top speed of an escape along each axis."""
        agent, limit = self.agent, self.agent.input_limit
        if agent.dynamics.order == 1:
            return limit if agent.is_integrator else np.full(agent.dimension, limit[0])
        if len(agent.velocity_limit) == agent.dimension and np.isfinite(agent.velocity_limit).all():
            return agent.velocity_limit
        speeds = [radius_bound(bounds.model.velocity or bounds.push) for bounds in kinds]
        return np.full(agent.dimension, max(limit.min() / 2, 2.5 * max(speeds, default=0.0)))

    def forget(self, row: int, slots: int | slice) -> None:
        super().forget(row, slots)
        self.windows.slots["located"][row, slots] = False

    def reset(self, row: int) -> None:
        super().reset(row)
        self._agents[row : row + 1].view(np.uint8)[:] = 0

    def filter(self, rows: Array, states: Array, proposals: Array, ids: Array, seen: Array, y: Array) -> None:
        self._step(rows, states, proposals, ids, seen, y, probing=False)

    def probe(self, states: Array, ids: Array, seen: Array, y: Array) -> int:
        """The level that the first step of one agent reaches whatever is proposed, were its escapes exact."""
        self.reset(0)
        self._step(
            np.zeros(1, dtype=np.int64), states, np.zeros_like(self.actions), ids, seen, y, probing=True
        )
        return int(self.outcomes["guarantee"][0])

    def _step(self, rows: Array, states: Array, *inputs: Array, probing: bool) -> None:
        if not self.agent.is_integrator:
            for row in rows:
                self._freeze(row, states[row])
        windows = self.windows
        run_rows(
            step,
            rows,
            states,
            *inputs,
            probing,
            self._settings,
            windows.pool.numbers,
            windows.kinds,
            self._agents,
            windows.slots,
            windows.histories,
            windows.multipliers,
            windows.stages,
            self._rows,
            self._works,
            self.actions,
            self.outcomes,
        )

    def _freeze(self, row: int, state: Array) -> None:
        agent, record, dt = self.agent, self._agents[row], self.scenario.dt
        motion = agent.local_motion(state)
        deviation = agent.dynamics.deviation_bound(state.copy(), agent.input_limit.copy(), dt)
        if not all(np.isfinite(part).all() for part in motion):
            raise InputError(f"the agent's dynamics are not finite at the state {state}")
        if deviation is not None and not deviation >= 0:
            raise InputError(f"deviation_bound must return None or a number of at least 0, got {deviation}")
        record["deviation"] = np.nan if deviation in (None, np.inf) else deviation
        lower, upper = agent.input_box(state, dt)
        fields = {"lower": lower, "upper": upper, "inverse_gain": np.linalg.pinv(motion.gain)}
        for name, value in {**motion._asdict(), **fields}.items():
            put(record[name], value)

    def estimate(self, row: int, slot: int) -> CCG:
        return self.windows.as_ccg(row, slot)

    def supports(self, row: int, slot: int, directions: Array) -> Array:
        return self.windows.supports(row, slot, directions)

    def escape_path(self, row: int, times: Array) -> Array | None:
        """Where the last step's plan takes the agent at these times after its sample, for drawing."""
        agent, outcome, n, dt = self._agents[row], self.outcomes[row], self.agent.dimension, self.scenario.dt
        if outcome["guarantee"] == layout.NONE:
            return None
        plan = agent["plan"]
        steps = (
            max(agent["kept"]["steps"] - agent["kept"]["followed"], 0)
            if outcome["following"]
            else plan["steps"]
        )
        response = agent["drift"] + agent["gain"] @ plan["action"]
        velocities = [agent["velocity"], agent["velocity"] + dt * response] if steps else [response, response]
        knots = [0.0, dt, dt * (1 + steps) + 1e-9]
        times = times[times <= plan["horizon"]]
        speeds = np.column_stack(
            [np.interp(times, knots, v) for v in np.array([*velocities, plan["target"]]).T[:n]]
        )
        return agent["position"][:n] + np.cumsum(speeds * np.diff(times, prepend=0.0)[:, None], axis=0)

    def certificate(self, row: int, state: Array) -> Certificate:
        windows = self.windows
        snapshot = Snapshot(
            self,
            state,
            self._agents[row : row + 1].tobytes(),
            self.outcomes[row : row + 1].tobytes(),
            windows.slots[row].tobytes(),
            windows.histories[row].copy(),
            windows.multipliers[row].copy(),
        )
        return Certificate(snapshot)


def escape_headings(dimension: int) -> Array:
    """The unit directions along which escapes run: the axes, the diagonals and an even spread between."""
    if dimension == 2:
        angles = np.arange(32) * np.pi / 16
        return np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
    if dimension <= 4:
        steps = range(-2, 3) if dimension == 3 else range(-1, 2)
        points = np.array([p for p in product(steps, repeat=dimension) if max(map(abs, p)) == steps[-1]])
    else:
        axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
        points = np.array([*axes, *(a + b for a, b in combinations(axes, 2) if (a + b).any())])
    return points / np.linalg.norm(points, axis=1, keepdims=True)
