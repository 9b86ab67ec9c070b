"""What the columns of a drive's log may be called, and their units."""

import math
import re

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.readers.tables import UNIT

_LENGTHS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 1e-2, "mm": 1e-3}
_ANGLES = {"rad": 1.0, "radians": 1.0, "deg": math.pi / 180, "degrees": math.pi / 180, "°": math.pi / 180}
_TIMES = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_SUFFIX = re.compile(rf"(?<=.)[_ ]({'|'.join([*_LENGTHS, *_ANGLES, *_TIMES])})((?:_?p|/)s2?)?$")
_COMMAND = "cmd command commanded u action act input in control ctrl target desired des ref set setpoint"
_SPEED = "v speed vel velocity linear lin linearx linx linvel linearvel linearvelocity vlin velx vx"
_TURN = "omega w ω wz angular ang angularz angz angvel angularvel angularvelocity vang vtheta vyaw yawrate"
_TURN += " turnrate"


def _per_second(units: dict[str, float], order: int) -> dict[str, float]:
    ends = ("/s", "ps", "_ps") if order == 1 else ("/s2", "/s^2", "/s²", "ps2", "_ps2")
    return {name + end: factor for name, factor in units.items() for end in ends}


class DriveColumns:
    """The time, each entry of one agent's state, and each of its inputs, in that order.

    Attributes:
        names: The usual name of each.
    """

    def __init__(self, agent: AgentModel) -> None:
        axes = ["x", "y", "z"][: agent.dimension] + [f"x{k}" for k in range(3, agent.dimension)]
        speeds = _per_second(_LENGTHS, 1)
        state = [([a, f"p{a}", f"pos{a}", f"position{a}", f"{a}pos"], _LENGTHS) for a in axes]
        rates = [([f"v{a}", f"vel{a}", f"velocity{a}", f"{a}vel", f"{a}dot"], speeds) for a in axes]
        if agent.has_heading:
            state.append((["heading", "theta", "θ", "th", "yaw", "psi", "phi", "angle"], _ANGLES))
            rates = [(_SPEED.split(), speeds), (_TURN.split(), _per_second(_ANGLES, 1))]
        state += rates[: agent.velocities]
        inputs = rates
        if agent.dynamics.order == 2:
            inputs = [([f"a{a}", f"acc{a}", f"accel{a}"], _per_second(_LENGTHS, 2)) for a in axes]
        if len(state) != agent.state_size or len(inputs) != len(agent.input_limit):
            raise InputError(
                "a drive can be read only for an agent with a velocity and an input for each axis"
            )
        columns = [(["time", "t", "timestamp", "stamp", "seconds", "secs"], _TIMES)]
        columns += [([*names, f"state{k}", f"s{k}"], units) for k, (names, units) in enumerate(state)]
        for k, (names, units) in enumerate(inputs):
            stems = [*names, str(k), *([] if agent.has_heading else [axes[k], "u" + axes[k]])]
            marks = _COMMAND.split()
            marked = [name for stem in stems for mark in marks for name in (mark + stem, stem + mark)]
            plain = [*names, f"a{k}"] if agent.dynamics.order == 2 or not agent.velocities else [f"a{k}"]
            columns.append(
                ([f"cmd_{names[0]}", *marked, *(f"cmdvel{stem}" for stem in stems), *plain], units)
            )
        self.names, self._units = [names[0] for names, _ in columns], [units for _, units in columns]
        self._roles = {_bare(name): k for k, (names, _) in enumerate(columns) for name in names}

    def role(self, cell: str) -> str | None:
        """The usual name of the column with this heading, if it is a known one."""
        index = self._roles.get(_bare(_split_unit(cell)[0]), self._roles.get(_bare(cell)))
        return None if index is None else self.names[index]

    def factor(self, cell: str, where: str) -> float | None:
        """What turns the values of a known column into SI; None if its heading names no unit."""
        name, unit = _split_unit(cell)
        if unit is None or _bare(name) not in self._roles:
            return None
        units = self._units[self._roles[_bare(name)]]
        if unit not in units:
            raise InputError(
                f"{where}: {name} is in {unit!r}, which is not understood; convert it to {next(iter(units))}"
            )
        return units[unit]


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _split_unit(cell: str) -> tuple[str, str | None]:
    if (found := UNIT.search(cell)) and not found[1].strip().isdigit():
        return cell[: found.start()], found[1].lower().replace(" ", "")
    found = _SUFFIX.search(cell.lower())
    return (cell[: found.start()], found[0][1:]) if found else (cell, None)
