"""What releases promise of ``ccg_safe_gym.paper``."""

import inspect
import subprocess
import sys
from operator import attrgetter

import pytest

from ccg_safe_gym import paper
from tests.support import ROOT, SHIELDED

PARAMETERS = {
    "AffineDynamics": "f G f1 G1",
    "Backstepping": "h alpha varsigma dynamics",
    "Backstepping.adaptive_sigma": "self p z t nominal",
    "Backstepping.condition": "self p z t sigma",
    "Backstepping.controller": "self p t",
    "Barrier": "value gradient time_derivative converged",
    "Condition": "value drift gain",
    "Ellipsoid": "centre factor",
    "Ellipsoid.around": "shape",
    "Ellipsoid.as_ccg": "self",
    "FilterResult": "input omega infeasible solver_failed",
    "FiniteHorizon": "Phi D C V window",
    "FiniteHorizon.estimate": "self conservative measurements",
    "Luenberger": "Phi D C V deadbeat",
    "Luenberger.advance": "self estimate y",
    "ObstacleFlow": "F W body E held_input",
    "ObstacleFlow.input_reach": "self s",
    "ObstacleFlow.occupied": "self estimate s",
    "ObstacleFlow.occupied_rate": "self estimate",
    "ObstacleFlow.transition": "self s",
    "SoftMinimum": "barriers beta b",
    "SoftMinimum.__call__": "self p t",
    "TaylorBarrier": "barrier p0 t0",
    "TaylorBarrier.__call__": "self p t",
    "adaptive_beta": "values nominal b epsilon",
    "ccg_barrier": "Z p gamma rate",
    "correct": "estimate C V y",
    "deadbeat_gain": "Phi C",
    "first_order_condition": "h p t dynamics",
    "from_measurement": "C V y",
    "gaussian_centroid": "normal offset varsigma",
    "predict": "estimate Phi D",
    "safety_filter": "condition nominal alpha limits qp solver decay_weight",
}


def test_the_public_names_are_these_and_all_are_documented():
    assert set(paper.__all__) == {name.split(".")[0] for name in PARAMETERS}
    assert all(f"`{name}" in (ROOT / "docs/paper.md").read_text() for name in paper.__all__)


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters_keep_their_names_and_order(name):
    target, promised = attrgetter(name)(paper), PARAMETERS[name].split()
    assert target.__doc__ and list(inspect.signature(target).parameters)[: len(promised)] == promised


@pytest.mark.slow
def test_the_package_and_qpsolvers_load_only_on_use():
    program = f"""
import sys, gymnasium, ccg_safe_gym as csg
env = gymnasium.make("{SHIELDED}")
env.reset(), env.step([1, 0])
print("ccg_safe_gym.paper" in sys.modules, csg.paper.ccg_barrier is csg.ccg_barrier)
csg.Shield("first_order", "paper")
print("qpsolvers" in sys.modules)
"""
    output = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert output.split() == ["False", "True", "False"]
