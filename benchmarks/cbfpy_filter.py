"""cbfpy's filter on six exactly known discs, with the settings that it recommends for a CPU."""

import os
import time
from importlib.util import find_spec

import gymnasium as gym
import numpy as np

import ccg_safe_gym as csg
from benchmarks.timing import Timed

_RADIUS = 0.8


def backends() -> list[str]:
    """cbfpy's QP solvers that are installed; none without the ``bench`` extra."""
    return [name for name in ("qpax", "elastiqp") if find_spec("cbfpy") and find_spec(name)]


def timed_filter(scenario: str, policy: str, steps: int, backend: str) -> Timed:
    """Filter the states and proposals of a shielded run, with each obstacle a disc at its true position."""
    os.environ.update(JAX_PLATFORMS="cpu", JAX_ENABLE_X64="1", XLA_FLAGS="--xla_cpu_multi_thread_eigen=false")
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    env = gym.make("CCGSafe/NavigateShielded-v0", scenario=scenario)
    base, act, (observation, _) = env.unwrapped, csg.scripted_policy(policy, env), env.reset(seed=0)
    limit, size, cases = base.scenario.agent.input_limit, len(base.agent_state), []
    for _ in range(steps):
        centres = np.array([state[:2] for state in base.true_obstacle_states.values()])
        cases.append((base.agent_state, limit * (action := act(observation)).astype(float), centres))
        observation, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            observation, _ = env.reset()

    def gaps(self, z, centres):
        return jnp.linalg.norm(z[:2] - centres, axis=1) - _RADIUS

    members = {
        "f": lambda self, z, centres: jnp.concatenate([z[2:], jnp.zeros(2)]),
        "g": lambda self, z, centres: jnp.eye(size)[:, -2:],
        "h_1" if size == 2 else "h_2": gaps,
    }
    box = {"u_min": np.full(2, -limit), "u_max": np.full(2, limit)}
    box["solver_tol"] = 1e-5 if backend == "elastiqp" else 1e-3  # What cbfpy advises for each.
    config = type("Discs", (CBFConfig,), members)(size, 2, **box, backend=backend, init_args=(cases[0][2],))
    cbf = CBF.from_config(config)

    def timed() -> float:
        start = time.perf_counter()
        for case in cases:
            np.asarray(cbf.safety_filter(*case))
        return (time.perf_counter() - start) / steps

    return timed
