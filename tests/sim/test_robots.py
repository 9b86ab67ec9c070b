import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.learning.policies.scripted import ScriptedPolicy
from ccg_safe_gym.sim.robots.seam import COMPILED
from ccg_safe_gym.sim.starts.placement import Places
from tests.support import FIRST, SECOND, WALKER, scenario


@pytest.mark.parametrize("held", [1, 3])
@pytest.mark.parametrize(
    "agent",
    [
        FIRST,
        SECOND,
        {**FIRST, "dynamics": "unicycle"},
        {**SECOND, "dynamics": "satellite", "velocity_limit": 0.4},
    ],
    ids=lambda agent: agent["dynamics"],
)
def test_a_compiled_robot_moves_shows_and_steers_as_its_python_dynamics_do(agent, held, monkeypatch):
    world = csg.load_scenario(scenario({**WALKER, "start": [4, 4]}, agent=agent, start=(-1, 0.5)))

    def run():
        episodes, random, rows = Episodes(world, 2), np.random.default_rng(0), []
        for row in range(2):
            episodes.reset(row, row, Places())
        policy = ScriptedPolicy("goal", episodes)
        for _ in range(12):
            episodes.step(episodes.rows, random.uniform(-4, 6, (2, held, 2)))
            rows.append((episodes.worlds.states.copy(), np.hstack([episodes.observations, policy()])))
        return map(np.array, zip(*rows, strict=True))

    states, shown = run()
    for dynamics in list(COMPILED):
        monkeypatch.delitem(COMPILED, dynamics)
    python_states, python_shown = run()
    assert states == pytest.approx(python_states, abs=1e-12)
    assert shown == pytest.approx(python_shown, abs=1e-6)
