import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.support import FIRST, SECOND, WALKER, scenario

DRIVE = {"dynamics": "differential_drive", "body": {"ball": 0.2}, "input_limit": [2, 2]}


class Rail(csg.FirstOrderDynamics):
    def gain(self, position):
        return np.array([[1.0, 2.0], [0.5, 1.0]])


class OneThruster(csg.SecondOrderDynamics):
    def velocity_gain(self, position, velocity):
        return np.array([[1.0], [0.0]])


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        ({**FIRST, "dynamics": Rail()}, "dynamics: gain has rank 1"),
        ({**FIRST, "dynamics": OneThruster()}, "velocity_gain has rank 1"),
        ({**FIRST, "drag": 1}, "drag: only a double_integrator"),
        ({**SECOND, "acceleration_limit": 1}, "acceleration_limit: only a differential_drive"),
        ({**SECOND, "drag": 10, "integration": "euler"}, "drag: times dt must be below 1"),
        ({**SECOND, "delay": -0.1}, "delay: must not be negative"),
        ({**SECOND, "delay": 120}, "in seconds"),
        ({**SECOND, "integration": "rk4"}, "integration"),
        ({**SECOND, "disturbance": {"box": [1, 1, 1]}}, "disturbance: has dimension 3"),
        ({**SECOND, "state_error": {"heading": 0.1}}, "holds no heading"),
        ({**FIRST, "state_error": {"velocity": {"ball": 0.1}}}, "holds no velocity"),
        ({**SECOND, "input_limit": {"low": [0, -1], "high": 1}}, "both ways"),
        ({**DRIVE, "input_limit": {"low": [0.1, -1], "high": 1}}, "must hold zero"),
        ({**DRIVE, "input_limit": {"high": [1, 1]}}, "both low and high"),
        ({**DRIVE, "input_limit": {"lo": 0, "high": 1}}, "did you mean 'low'"),
        ({**DRIVE, "acceleration_limit": [1, 2, 3]}, "acceleration_limit: has dimension 3"),
        ({**DRIVE, "velocity_limit": 1}, "only a second-order agent"),
    ],
)
def test_a_robot_that_makes_no_sense_is_refused(agent, cause):
    with pytest.raises(csg.ScenarioError, match=cause):
        csg.load_scenario(scenario(agent=agent))


def test_a_gain_may_be_singular_where_the_agent_never_is():
    class Polar(csg.FirstOrderDynamics):
        def gain(self, position):
            return np.linalg.norm(position) * np.eye(2)

    assert csg.Shield({"agent": {**FIRST, "dynamics": Polar()}}).filter([1, 0], [0.5, 0], {}).action[0] == 0.5


def test_every_key_survives_a_round_trip():
    error = {"position": {"ball": 0.03}, "velocity": {"box": [0.05, 0.1]}, "heading": 0.02}
    agent = {
        **DRIVE,
        "input_limit": {"low": [0, -2], "high": [2, 2]},
        "acceleration_limit": [3, 6],
        "delay": 0.15,
    }
    agent |= {"integration": "Semi_Implicit_Euler", "disturbance": {"ball": 0.1}, "state_error": error}
    loaded = csg.load_scenario(scenario({**WALKER, "sensor": {"latency": 0.2}}, agent=agent))
    assert csg.load_scenario(loaded.to_dict()) == loaded and loaded.agent.state_error.heading == 0.02
