"""What the columns of a drive's log may be called, and their units."""

from itertools import product

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.readers.tables import bare, split_unit
from ccg_safe_gym.scenario.units import ACCELERATIONS, ANGLES, LENGTHS, SIZES, SPEEDS, TIMES, TURN_RATES

_COMMAND = "cmd command commanded u action act input in control ctrl desired set setpoint"
_SPEED = "v speed vel velocity linear lin linearx linx linvel linearvel linearvelocity vlin velx vx"
_TURN = "omega w ω wz angular ang angularz angz angvel angularvel angularvelocity vang vtheta vyaw yawrate"
_TURN += " turnrate"
_HEADING = ["heading", "theta", "θ", "th", "yaw", "psi", "phi", "angle"]
STATE_TIME = "state_time"
"""The optional column with the stamp of the state."""
_LAST_RESORTS = ("sec", "times", "datetime", "date", "elapsed")
"""Names of the time that count only if no other column has one."""


class DriveColumns:
    """The time, each entry of one agent's state, and each of its inputs, in that order.

    Attributes:
        names: The usual name of each, without ``STATE_TIME``.
        wanted: Those in words.
        position_fields, velocity_fields, command_fields: The field of a ROS message that may stand for each.
    """

    def __init__(self, agent: AgentModel) -> None:
        axes = ["x", "y", "z"][: agent.dimension] + [f"x{k}" for k in range(3, agent.dimension)]
        state = [([a, f"p{a}", f"pos{a}", f"position{a}", f"{a}pos"], LENGTHS) for a in axes]
        rates = [([f"v{a}", f"vel{a}", f"velocity{a}", f"{a}vel", f"{a}dot"], SPEEDS) for a in axes]
        if agent.has_heading:
            state.append((_HEADING, ANGLES))
            rates = [(_SPEED.split(), SPEEDS), (_TURN.split(), TURN_RATES)]
        state += rates[: agent.velocities]
        inputs = rates
        if agent.dynamics.order == 2:
            inputs = [([f"a{a}", f"acc{a}", f"accel{a}"], ACCELERATIONS) for a in axes]
        if len(state) != agent.state_size or len(inputs) != len(agent.input_limit):
            raise InputError(
                "a drive can be read only for an agent with a velocity and an input for each axis"
            )
        columns = [(["time", "t", "timestamp", "stamp", "seconds", "secs", *_LAST_RESORTS], TIMES)]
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
        self.wanted = f"the columns {', '.join(self.names)}"
        twist = {"v": "linear x", "omega": "angular z"}
        if not agent.has_heading:
            twist = {"vx": "linear x", "vy": "linear y"} if agent.dimension == 2 else {}
            columns.append((_HEADING, ANGLES))  # It turns a twist into the frame of the world.
        self.position_fields = {axis: axis for axis in axes}
        self.velocity_fields = {role: field for role, field in twist.items() if role in self.names}
        self.command_fields = {f"cmd_{v}": field for v, field in twist.items() if f"cmd_{v}" in self.names}
        stamps = product(("state", "odom", "odometry", "pose"), ("time", "t", "stamp", "timestamp"))
        columns.append(([STATE_TIME, *(name for a, b in stamps for name in (a + b, b + a))], TIMES))
        self._usual, self._units = [names[0] for names, _ in columns], {n[0]: units for n, units in columns}
        self._roles = {bare(name): k for k, (names, _) in enumerate(columns) for name in names}

    def role(self, cell: str) -> str | None:
        """The usual name of the column with this heading, if it is a known one."""
        index = self._roles.get(bare(split_unit(cell, SIZES)[0]), self._roles.get(bare(cell)))
        return None if index is None else self._usual[index]

    def rank(self, cell: str) -> int:
        """Of several headings for one column, the usual one wins, and then one marked as a command."""
        name = bare(split_unit(cell, SIZES)[0])
        if name == bare(self.role(cell) or ""):
            return 2
        return -1 - (name == "date") if name in _LAST_RESORTS else int("cmd" in name or "command" in name)

    def factor(self, cell: str, role: str, where: str) -> float | None:
        """What turns the values of a column into SI; None if its heading names no unit."""
        name, unit = split_unit(cell, SIZES)
        if unit is None or (bare(cell) in self._roles and bare(name) not in self._roles):
            return None
        if unit not in (units := self._units[role]):
            raise InputError(
                f"{where}: {name} is in {unit!r}, which is not understood; convert it to {next(iter(units))}"
            )
        return units[unit]
