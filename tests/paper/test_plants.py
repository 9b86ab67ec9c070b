"""Each compiled robot, beside the same dynamics run in Python as a user's own."""

import copy
from dataclasses import replace

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.models.agent import AgentModel, InputSet
from ccg_safe_gym.models.dynamics import DoubleIntegrator, Satellite, SingleIntegrator, Unicycle
from ccg_safe_gym.models.imperfections import Imperfections
from ccg_safe_gym.paper.control.feedback import PaperFeedback
from ccg_safe_gym.scenario.schema import PaperSpec


@pytest.mark.parametrize(("qp", "dt"), [("closed_form", 0.1), ("optimal_decay", 0.3)])
@pytest.mark.parametrize(
    "dynamics",
    [SingleIntegrator(), DoubleIntegrator(), Unicycle(0.2), Satellite()],
    ids=lambda dynamics: type(dynamics).__name__,
)
def test_a_compiled_robot_gives_the_schedule_of_its_python_model(dynamics, qp, dt, monkeypatch):
    limit, top = np.array([2.0, 3.0]), np.ones(2 * (dynamics.order - 1))
    agent = AgentModel(dynamics, csg.CCG.ball(0.3), InputSet(-limit, limit), top, Imperfections())
    own = copy.copy(dynamics)
    own.__class__ = type("Own", (type(dynamics),), {})
    compiled, python = (PaperFeedback(a, PaperSpec(qp=qp), dt) for a in (agent, replace(agent, dynamics=own)))
    rng, corrections = np.random.default_rng(0), []
    for _ in range(10):
        taylor = np.column_stack([rng.uniform(0.02, 0.4, 3), rng.normal(size=(3, 3))])
        state, proposal = rng.uniform(-1, 1, agent.state_size), rng.uniform(-2, 2, 2)
        ours, theirs = np.zeros((2, 10, 2))
        expected = python.run(taylor, state, proposal, theirs)
        with monkeypatch.context() as patch:
            patch.delattr(AgentModel, "advance")
            assert compiled.run(taylor, state, proposal, ours) == pytest.approx(expected, abs=1e-6)
        assert ours == pytest.approx(theirs, abs=1e-6)
        corrections.append(expected.mean_correction)
    assert max(corrections) > 0.1
