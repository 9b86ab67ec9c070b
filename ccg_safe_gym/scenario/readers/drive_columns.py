"""What the columns of a drive's log may be called, and their units."""

from itertools import product

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.readers.tables import bare, split_unit
from ccg_safe_gym.scenario.units import ANGLES, LENGTHS, TIMES

_COMMAND = "cmd command commanded u action act input in control ctrl desired set setpoint"
_SPEED = "v speed vel velocity linear lin linearx linx linvel linearvel linearvelocity vlin velx vx"
_TURN = "omega w ω wz angular ang angularz angz angvel angularvel angularvelocity vang vtheta vyaw yawrate"
_TURN += " turnrate"
STATE_TIME = "state_time"
"""The optional column with the stamp of the state."""


def _per_second(units: dict[str, float], order: int) -> dict[str, float]:
    ends = ("/s", "ps", "_ps") if order == 1 else ("/s2", "/s^2", "/s²", "ps2", "_ps2")
    return {name + end: factor for name, factor in units.items() for end in ends}


_UNITS = {*LENGTHS, *ANGLES, *TIMES, *_per_second(LENGTHS | ANGLES, 1), *_per_second(LENGTHS, 2)}


class DriveColumns:
    """The time, each entry of one agent's state, and each of its inputs, in that order.

    Attributes:
        names: The usual name of each, without ``STATE_TIME``.
    """

    def __init__(self, agent: AgentModel) -> None:
        axes = ["x", "y", "z"][: agent.dimension] + [f"x{k}" for k in range(3, agent.dimension)]
        speeds = _per_second(LENGTHS, 1)
        state = [([a, f"p{a}", f"pos{a}", f"position{a}", f"{a}pos"], LENGTHS) for a in axes]
        rates = [([f"v{a}", f"vel{a}", f"velocity{a}", f"{a}vel", f"{a}dot"], speeds) for a in axes]
        if agent.has_heading:
            state.append((["heading", "theta", "θ", "th", "yaw", "psi", "phi", "angle"], ANGLES))
            rates = [(_SPEED.split(), speeds), (_TURN.split(), _per_second(ANGLES, 1))]
        state += rates[: agent.velocities]
        inputs = rates
        if agent.dynamics.order == 2:
            inputs = [([f"a{a}", f"acc{a}", f"accel{a}"], _per_second(LENGTHS, 2)) for a in axes]
        if len(state) != agent.state_size or len(inputs) != len(agent.input_limit):
            raise InputError(
                "a drive can be read only for an agent with a velocity and an input for each axis"
            )
        columns = [(["time", "t", "timestamp", "stamp", "seconds", "secs"], TIMES)]
        columns += [([*names, f"state{k}", f"s{k}"], units) for k, (names, units) in enumerate(state)]
        for k, (names, units) in enumerate(inputs):
            stems = [*names, str(k), *([] if agent.has_heading else [axes[k], "u" + axes[k]])]
            marks = _COMMAND.split()
            marked = [name for stem in stems for mark in marks for name in (mark + stem, stem + mark)]
            plain = [*names, f"a{k}"] if agent.dynamics.order == 2 or not agent.velocities else [f"a{k}"]
            columns.append(
                ([f"cmd_{names[0]}", *marked, *(f"cmdvel{stem}" for stem in stems), *plain], units)
            )
        self.names = [names[0] for names, _ in columns]
        stamps = product(("state", "odom", "odometry", "pose"), ("time", "t", "stamp", "timestamp"))
        columns.append(([STATE_TIME, *(name for a, b in stamps for name in (a + b, b + a))], TIMES))
        self._usual, self._units = [names[0] for names, _ in columns], [units for _, units in columns]
        self._roles = {bare(name): k for k, (names, _) in enumerate(columns) for name in names}

    def role(self, cell: str) -> str | None:
        """The usual name of the column with this heading, if it is a known one."""
        index = self._roles.get(bare(split_unit(cell, _UNITS)[0]), self._roles.get(bare(cell)))
        return None if index is None else self._usual[index]

    def rank(self, cell: str) -> int:
        """Of several headings for one column, the usual one wins, and then one marked as a command."""
        name = bare(split_unit(cell, _UNITS)[0])
        return (
            2
            if name == bare(self.role(cell) or "")
            else int(any(mark in name for mark in ("cmd", "command")))
        )

    def factor(self, cell: str, where: str) -> float | None:
        """What turns the values of a known column into SI; None if its heading names no unit."""
        name, unit = split_unit(cell, _UNITS)
        if unit is None or bare(name) not in self._roles:
            return None
        units = self._units[self._roles[bare(name)]]
        if unit not in units:
            raise InputError(
                f"{where}: {name} is in {unit!r}, which is not understood; convert it to {next(iter(units))}"
            )
        return units[unit]
