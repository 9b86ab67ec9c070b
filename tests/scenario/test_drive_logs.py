from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ccg_safe_gym as csg
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.readers.drives import load_drive
from tests.indoors.judge import robot

COUNT, EPOCH = 40, 1_700_000_000
RANDOM = np.random.default_rng(0)
TICKS = np.arange(COUNT)
X, Y, V, OMEGA = RANDOM.uniform(-1, 1, (4, COUNT)).round(5)
YAW = (2.4 + 0.05 * TICKS).round(5)
CMD_V, CMD_OMEGA = np.repeat(RANDOM.uniform(-1, 1, (2, COUNT // 4)).round(5), 4, axis=1)
SAMPLES = np.column_stack([X, Y, YAW, V, OMEGA, CMD_V, CMD_OMEGA])
ZERO, SECONDS, NANOS = np.zeros(COUNT), TICKS / 10, EPOCH * 10**9 + TICKS * 10**8
QUATERNION = dict(
    zip("xyzw", Rotation.from_euler("ZYX", np.c_[YAW, ZERO + 0.1, ZERO - 0.2]).as_quat().T, strict=True)
)
STATE = {"x": X, "y": Y, "heading": YAW, "v": V, "omega": OMEGA}
COMMAND = {"cmd_v": CMD_V, "cmd_omega": CMD_OMEGA}
PLAIN = {"time": SECONDS, **STATE, **COMMAND}
MOMENTS = [datetime(2024, 5, 1, 23, 59, 58, tzinfo=UTC) + timedelta(seconds=k / 10) for k in range(COUNT)]


def text(columns, delimiter=","):
    return "".join(
        delimiter.join(map(str, row)) + "\n" for row in [columns, *zip(*columns.values(), strict=True)]
    )


def odometry(topic, mark="/"):
    fields = {"pose/pose/position/x": X, "pose/pose/position/y": Y, "pose/pose/position/z": ZERO}
    fields |= {f"pose/pose/orientation/{part}": values for part, values in QUATERNION.items()}
    fields |= {f"pose/covariance{k}": ZERO for k in range(36)} | twist("twist/twist/", V, OMEGA)
    return {(topic + name).replace("/", mark): values for name, values in fields.items()}


def twist(topic, forward, turn, sideways=ZERO):
    parts = {"linear/x": forward, "linear/y": sideways, "angular/x": ZERO, "angular/z": turn}
    return {topic + name: values for name, values in parts.items()}


def sparse(*topics):
    """Each topic has its times and its columns, and each message gets a row."""
    names = [name for _, columns in topics for name in columns]
    rows = [
        (time, [str(columns[name][k]) if name in columns else "" for name in names])
        for times, columns in topics
        for k, time in enumerate(times)
    ]
    lines = [
        f"{EPOCH + time:.6f},{','.join(cells)}\n" for time, cells in sorted(rows, key=lambda row: row[0])
    ]
    return f"__time,{','.join(names)}\n" + "".join(lines)


def changed(columns, name, rows, cell):
    return columns | {name: [cell if k in rows else value for k, value in enumerate(columns[name])]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("drive") / "log.csv"
    names = ("drive", "unicycle", "omni")
    agents = {name: build_agent(csg.load_scenario({"agent": robot(name)})) for name in names}

    def run(content, agent="drive"):
        path.write_text(content if isinstance(content, str) else text(content))
        return load_drive(path, agents[agent], 0.1)

    return run


def assert_holds(log, kept=TICKS, samples=SAMPLES):
    assert np.hstack([log.states, log.commands]) == pytest.approx(samples[kept], abs=1e-9)
    assert log.times - log.times[0] == pytest.approx(SECONDS[kept] - SECONDS[kept][0], abs=2e-6)


CMD_VEL = twist("/cmd_vel/", CMD_V, CMD_OMEGA)
IMU = {f"/imu/orientation/{part}": ZERO + 0.5 for part in "xyzw"} | {"/imu/angular_velocity/z": ZERO}
TF = {"/tf/odom/base_link/translation/x": ZERO, "/tf/odom/base_link/header/stamp": ZERO}
POSE = {"/odom/pose/position/x": X, "/odom/pose/position/y": Y, **twist("/odom/twist/", V, OMEGA)}
DEGREES = {"/odom/pose/orientation/roll": ZERO, "/odom/pose/orientation/yaw_deg": np.degrees(YAW)}
REST, CENTIMETRES = STATE | COMMAND, PLAIN | {"time": 100 * TICKS, "x": 100 * X, "heading": np.degrees(YAW)}
FORMS = {
    "rostopic": {
        "%time": NANOS,
        "field.header.frame_id": ["odom"] * COUNT,
        **odometry("field.", "."),
        **COMMAND,
    },
    "rostopic in simulated time": {"%time": 10**12 + TICKS * 10**8, **odometry("field.", "."), **COMMAND},
    "two echoes merged": {"%time": NANOS, **odometry("field.", "."), **twist("field.", CMD_V, CMD_OMEGA)},
    "bare fields": {"Time": SECONDS, **odometry("", "."), **twist("", CMD_V, CMD_OMEGA)},
    "other topics": {"__time": EPOCH + SECONDS, **IMU, **TF, **odometry("/r1/odom/"), **CMD_VEL},
    "a pose too": {"__time": SECONDS, "/amcl/pose/position/x": Y, "/amcl/pose/position/y": X}
    | odometry("/odom/")
    | twist("/r1/cmd_vel/twist/", CMD_V, CMD_OMEGA)
    | twist("/r1/cmd_vel_nav/", ZERO, ZERO),
    "degrees": {"__time": SECONDS, **POSE, **DEGREES, **CMD_VEL},
    "both yaws": {"__time": SECONDS, **POSE, **DEGREES, "/odom/pose/orientation/yaw": YAW, **CMD_VEL},
    "quaternion": {name: values for name, values in PLAIN.items() if name != "heading"}
    | {f"q{part}": -values for part, values in QUATERNION.items()},
    "split": {"secs": NANOS // 10**9, "nsecs": NANOS % 10**9, **REST},
    "split stamp": {"header.stamp.sec": NANOS // 10**9, "header.stamp.nanosec": NANOS % 10**9, **REST},
    "index": {"": TICKS, "time": [moment.replace(tzinfo=None) for moment in MOMENTS], **REST},
    "dated index": {"": [f"{moment:%FT%T.%f}000Z" for moment in MOMENTS], **REST},
    "zones": {
        "time": [m.astimezone(timezone(timedelta(hours=k // 20))) for k, m in enumerate(MOMENTS)],
        **REST,
    },
    "date and time": {"date": [m.date() for m in MOMENTS], "time": [m.time() for m in MOMENTS], **REST},
    "durations": {"time": [f"0 days 00:00:{second:09.6f}" for second in SECONDS], **REST},
    "units": text(CENTIMETRES).replace("\n", "\nms,cm,m,deg,m/s,rad/s,,-\n", 1),
    "units in a comment": text(CENTIMETRES, " ").replace("\n", "\n# [ms] [cm] [m] [°] - - - -\n", 1),
    "dates and decimal commas": text(
        {"time": MOMENTS} | {name: [str(v).replace(".", ",") for v in REST[name]] for name in REST}, ";"
    ),
    "no last line end": text(PLAIN).rstrip(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_export_gives_the_same_samples(read, form):
    assert_holds(log := read(FORMS[form]))
    assert not log.notes


@pytest.mark.parametrize(
    "stamp",
    [
        lambda nanos: {"/odom/header/stamp": [f"{n // 10**9}.{n % 10**9:09}" for n in nanos]},
        lambda nanos: {"/odom/header/stamp/sec": nanos // 10**9, "/odom/header/stamp/nanosec": nanos % 10**9},
        lambda nanos: {"/odom/header/stamp": nanos},
    ],
)
def test_the_stamp_of_the_state_keeps_its_nanoseconds_unless_it_is_on_another_clock(read, stamp):
    columns = {"__time": NANOS, "/cmd_vel/header/stamp": ZERO, **odometry("/odom/"), **CMD_VEL}
    log = read(columns | stamp(NANOS - 20_000_001))
    assert log.times - log.stamps == pytest.approx(ZERO + 0.020000001, abs=1e-12)
    log = read(columns | stamp(NANOS - NANOS[0]))
    assert (log.times == log.stamps).all() and "not on the clock" in log.notes[0]


@pytest.mark.parametrize(("later", "every"), [(0, 1), (0.002, 1), (0, 4)])
def test_states_and_commands_in_rows_of_their_own_are_joined(read, later, every):
    commands = SECONDS[::every] + later, {name: values[::every] for name, values in CMD_VEL.items()}
    if every > 1:  # The last command is repeated, so that the end of the log is no guess.
        commands = (
            [*commands[0], SECONDS[-1]],
            {n: [*values, values[-1]] for n, values in commands[1].items()},
        )
    log = read(sparse((SECONDS, odometry("/odom/")), commands, (SECONDS + 0.03, IMU), (SECONDS + 0.04, TF)))
    assert_holds(log)
    assert log.times - log.stamps == pytest.approx(ZERO + later, abs=2e-6)
    assert "80 rows with no state and no command" in log.notes[0] and "rows of their own" in log.notes[1]


@pytest.mark.parametrize(
    ("content", "row", "cause"),
    [
        (changed(PLAIN, "x", [7], ""), 7, "x has no value"),
        (changed(PLAIN, "time", [0], "NaT"), 0, "time has no value"),
        (changed(PLAIN, "v", [7], "inf"), 7, "v must be a finite number, got 'inf'"),
        (changed(changed(PLAIN, "cmd_v", [9], ""), "cmd_omega", [9], "NaN"), 9, "cmd_v has no value"),
        (changed(PLAIN, "y", [7], "1,2"), 7, "has 9 values"),
        (changed(FORMS["quaternion"], "qz", [7], 0), 7, "the quaternion has the length"),
        (text(PLAIN)[:-3], 39, "cut short"),
        (text(PLAIN)[:-20], 39, "cut short"),
        (text(PLAIN)[:-20] + "\n", 39, "has no value"),
        (text({"time": SECONDS, **COMMAND, **STATE})[:-3], 39, "cut short"),
    ],
)
def test_a_row_that_cannot_be_used_is_dropped_with_a_note(read, content, row, cause):
    assert_holds(log := read(content), np.delete(TICKS, row))
    (note,) = log.notes
    assert f"line {row + 2}" in note.lower() and cause in note


def test_the_first_row_may_have_a_gap_without_a_header(read):
    assert_holds(read(text(changed(PLAIN, "x", [0], "")).partition("\n")[2]), TICKS[1:])


def test_a_unicycle_takes_its_command_from_no_measured_twist(read):
    log = read({"__time": SECONDS, **odometry("/odom/"), **CMD_VEL}, "unicycle")
    assert_holds(log, samples=SAMPLES[:, [0, 1, 2, 5, 6]])
    with pytest.raises(csg.InputError, match="no column for cmd_v"):
        read({"__time": SECONDS, **odometry("/odom/")}, "unicycle")


def test_twists_are_turned_into_the_world_for_an_omnidirectional_robot(read):
    place = {"time": SECONDS, "x": X, "y": Y}
    columns = place | twist("/odom/twist/", V, ZERO, OMEGA) | twist("/cmd_vel/", CMD_V, ZERO, CMD_OMEGA)
    log = read(columns | {"yaw": ZERO + np.pi / 2}, "omni")
    assert_holds(log, samples=np.column_stack([X, Y, -OMEGA, V, -CMD_OMEGA, CMD_V]))
    log = read(place | {"yaw": YAW, "vx": V, "vy": OMEGA, "cmd_vx": CMD_V, "cmd_vy": CMD_OMEGA}, "omni")
    assert_holds(log, samples=np.delete(SAMPLES, 2, axis=1))
    with pytest.raises(csg.InputError, match="frame of the body"):
        read(columns, "omni")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"time": SECONDS, **odometry("/a/odom/"), **odometry("/b/odom/"), **CMD_VEL}, "may hold the state"),
        (
            {"time": SECONDS, **STATE, **twist("/a/cmd/", V, V), **twist("/b/cmd/", V, V)},
            "may hold the command",
        ),
        ({"time": SECONDS, **POSE, **IMU, **CMD_VEL}, "no column for heading"),
        ({"": TICKS, **REST}, "no column for time"),
        (changed(PLAIN, "y", range(1, 30), ""), "line 3: y has no value; 29 of its 40 rows"),
        (PLAIN | {"cmd_v": [""] * COUNT, "cmd_omega": [""] * COUNT}, "cmd_v has no value; 40 of"),
        (PLAIN | {"time": [f"{moment:%d/%m/%Y %T.%f}" for moment in MOMENTS]}, "year first"),
        (text(PLAIN).replace("\n", "\ns,yd,m,rad\n", 1), "'yd'"),
        (text(PLAIN).replace("x,", "x (m),", 1).replace("\n", "\ns,cm,cm\n", 1), "line 2: .* only one"),
        (text(PLAIN) + text({"time": SECONDS, **COMMAND, **STATE}), "line 42: names other columns"),
        (sparse((SECONDS, STATE), (SECONDS + 60, COMMAND)), "share no time"),
        (2 * sparse((SECONDS, STATE), (SECONDS, COMMAND)), "line 83: the time falls"),
    ],
)
def test_a_doubtful_export_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(csg.InputError, match=cause):
        read(content)
