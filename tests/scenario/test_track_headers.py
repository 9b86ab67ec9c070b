"""The headers of real datasets, and files that must not be misread in silence."""

import re
import warnings
from datetime import UTC, datetime

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.scenario.readers.recording import crowd_recording
from tests.support import PLAIN, track_rows

ROWS = track_rows(people=6)


def table(pattern, header="", size=1.0, rows=ROWS):
    def line(f, p, x, y):
        ms, x, y = 40 * f, x / size, y / size
        date = datetime.fromtimestamp(1.7e9 + f / 25, UTC).isoformat()
        times = {"t": f / 25, "ms": ms, "epoch": 1_700_000_000_000 + ms, "date": date}
        return pattern.format(f=f, p=p, x=x, y=y, x0=x - 9, x1=x + 9, y0=y - 7, y1=y + 7, **times)

    return header + "".join(line(*row) + "\n" for row in rows)


@pytest.fixture
def load(tmp_path):
    warnings.simplefilter("error")

    def run(text, name="tracks", **keys):
        (tmp_path / name).write_text(text)
        return crowd_recording(csg.load_scenario("crowd", crowd={"tracks": str(tmp_path / name), **keys}))

    return run


def assert_is_the_recording(recording):
    expected = sorted([[f / 25, x, y] for f, p, x, y in ROWS if p == person] for person in range(1, 7))
    late = [recording.tracks[0][0, 0] // 1e8 * 1e8, 0, 0]
    assert recording.people == 6
    for got, want in zip(recording.tracks, expected, strict=True):
        assert np.allclose(got - late, want, rtol=0, atol=1e-5)


SWAPPED, FIVE, FPS = "{p}\t{f}\t{x}\t{y}", "{p} {f} {x} {y} 1.76", {"fps": 25}
JUPEDSIM = "#framerate: 25\n#ID: the agent ID\n#X,Y,Z: the agents coordinates (in cm)\n\n"
FORMS = {
    "row of units": (table("{ms},{p},{x},{y}", "time,id,x,y\nms,,cm,cm\n", 0.01), {}),
    "row of units after a hash": (table("{f};{p};{x};{y}", "frame;id;x;y\n#;-;[mm];[mm]\n", 1e-3), FPS),
    "units in a second comment": (table("{f} {p} {x} {y}", "# frame id x y\n# - - cm cm\n", 0.01), FPS),
    "archive": (table(SWAPPED, "# PersID\tFrame\tX\tY\n"), FPS),
    "stated rate": (table(FIVE, "# framerate: 25.00\n# PersID\tFrame\tX\tY\tZ\n"), {}),
    "petrack": (table(FIVE, "# framerate: 25 fps\n# id frame x/cm y/cm z/cm\n", 0.01), FPS),
    "jupedsim": (table(FIVE + " .2 .2 0 9", JUPEDSIM + "#ID FR X Y Z A B ANGLE COLOR\n", 0.01), {}),
    "labelled": (table(SWAPPED, "% columns: id, frame, x, y\n"), FPS),
    "spaced units": (table("{ms} {p} {x} {y}", "time [ms] id x [mm] y [mm]\n", 0.001), {}),
    "ind": (
        table("0,{p},{f},3,{x},{y},1", "recordingId,trackId,frame,life,xCenter,yCenter,xVelocity\n"),
        FPS,
    ),
    "dut": (table("{p},{f},ped,{x},{y},0,0", "id,frame,label,x_est,y_est,vx_est,vy_est\n"), FPS),
    "sind": (
        table("P{p},{f},{ms},pedestrian,{x},{y}", "track_id,frame_id,timestamp_ms,agent_type,x,y\n"),
        {},
    ),
    "stanford": (table('{p} {x0} {y0} {x1} {y1} {f} 0 0 1 "Pedestrian"', size=0.04), FPS | {"unit": 0.04}),
    "ros": (table("{epoch}000000,{p},{x},{y}", "timestamp,id,x,y\n"), FPS),
    "epoch": (table("{epoch},{p},{x},{y}", "timestamp,id,x,y\n"), {}),
    "dates": (table("{date},{p},{x},{y}", "time,id,x,y\n"), {}),
    "pandas": (table("7,{f},{p},{x},{y}", ",frame,id,x,y\n"), FPS),
    "given unit": (table("{f} {p} {x} {y}", size=0.01), FPS | {"unit": "cm"}),
    "in turn": (table(FIVE), FPS | {"columns": "id,frame,x,y,_"}),
    "over a header": (table(SWAPPED, "Nr\tBild\tOst\tNord\n"), FPS | {"columns": ["id", "frame", "x", "y"]}),
    "by heading": (
        table("{p},{f},{x},{y},0", "Nr,frame,Ost,y,x\n"),
        FPS | {"columns": {"id": "nr", "x": "Ost"}},
    ),
    "in words": (table(FIVE, "# frames per second: 25\n# id frame x y z\n"), {}),
    "a ratio": (table(FIVE, "# frame_rate_hz: 25025/1001\n# id frame x y z\n"), {}),
    "an exponent": (table(FIVE, "# 2.5e1 frames/s\n# id frame x y z\n"), {}),
    "samples in hz": (table(FIVE, "# sampling rate: 2.5 Hz\n# id frame x y z\n"), FPS),
    "other units": (table(FIVE, "# z: position of the head, in cm\n# x, y in m\n# id frame x y z\n"), FPS),
    "a camera": (table(FIVE, "# camera position: 7 m up, image in pixels\n# id frame x y z\n"), FPS),
    "units alone": (
        table("{p} {f} {x} {y}", "who step east[ft] north[ft]\n", 0.3048),
        FPS | {"columns": "id,frame,x,y"},
    ),
    "a ros frame": (table("{t},map,{p},{x},{y}", "timestamp,frame_id,id,x,y\n"), {}),
    "exact heading": (table("{f},{p},{x},{y},0,0", "frame,id,x,y,x_m,y_m\n"), FPS | {"columns": "x=x,y=y"}),
    "highd": (table("{f},{p},{x0},{y0},18,14,2", "frame,id,x,y,width,height,laneId\n"), FPS),
    "lost": (table("{f},{p},{x},{y},False", "frame,id,x,y,lost\n") + "5,1,99,99,True\n", FPS),
    "atc": (
        table("{ms},{p},{x},{y},1700,900,1,1", size=0.001),
        {"columns": "time=1,id=2,x=3,y=4", "unit": "mm", "time_unit": "ms"},
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_same_tracks(load, name):
    assert_is_the_recording(load(FORMS[name][0], **FORMS[name][1]))


def test_the_rate_comes_from_the_meta_file_beside_a_drone_recording(load, tmp_path):
    (tmp_path / "07_recordingMeta.csv").write_text("recordingId,frameRate\n7,25\n")
    assert_is_the_recording(load(FORMS["ind"][0], "07_tracks.csv"))
    with pytest.raises(csg.ScenarioError, match="recording's is 25"):
        load(FORMS["ind"][0], "07_tracks.csv", fps=30)
    (tmp_path / "07_tracksMeta.csv").write_text("trackId,class\n1,pedestrian\n2,car\n")
    with pytest.warns(UserWarning, match=r"\['car'\] are replayed as people"):
        load(FORMS["ind"][0], "07_tracks.csv")


def test_a_rate_in_hertz_serves_where_every_frame_is_a_sample(load):
    rows = [(f, p, 0.5 * f, p) for f in range(12) for p in (1, 2)]
    recording = load(table("{f} {p} {x} {y}", "# 2.5 Hz\n# frame id x y\n", rows=rows))
    assert recording.velocities() == pytest.approx(np.tile([1.25, 0], (22, 1)))


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (FORMS["stated rate"][0], {"fps": 16}, "fps is 16, but the file's frame rate is 25"),
        (FORMS["sind"][0], {"fps": 10}, "frame rate is 25"),
        (FORMS["petrack"][0], {"unit": "m"}, "another unit is given"),
        (FORMS["stanford"][0], FPS, "in 'px'; give --unit"),
        (table("{f},{t},{x},{y}", ",timestamp,x,y\n"), FPS, "no column for id"),
        (table(SWAPPED, "# Nr Bild Ost Nord\n"), FPS, "line 1: the header .* is not understood"),
        (table(SWAPPED, "Nr Bild Ost Nord\n"), FPS, "is not understood"),
        (table("{f} {p} {y} {x}", "# step who y x\n"), FPS, "is not understood"),
        (table(SWAPPED, "# PersID Frame X Y Z\n"), FPS, "names 5 columns"),
        (FORMS["archive"][0] + "# frame id x y\n", FPS, "names other columns"),
        (table(FIVE), FPS, "has 5 numbers.*--columns"),
        (FORMS["dut"][0], FPS | {"columns": "x=east"}, "no column 'east'"),
        (FORMS["dut"][0], FPS | {"columns": "id,frame,x,x"}, "names x twice"),
        (FORMS["in words"][0], {"fps": 16}, "frame rate is 25"),
        (FORMS["samples in hz"][0], {}, "no frame rate"),
        (table(FIVE, "# x, y in m\n# unit: cm\n# id frame x y z\n"), FPS, "different units"),
        (FORMS["sind"][0], {"time_unit": "s"}, "another unit is given"),
        (
            re.sub(r",(\d+)(\d{3}),ped", r',"\1,\2",ped', FORMS["sind"][0]),
            {},
            "no frame rate that can be read",
        ),
        (table("{epoch},map,{p},{x},{y}", "%time,field.a,field.b,field.c,field.d\n"), FPS, "--columns"),
    ],
    ids=range(19),
)
def test_an_ambiguous_file_is_refused_with_its_cause(load, text, keys, cause):
    with pytest.raises(csg.InputError, match=cause):
        load(text, **keys)


@pytest.mark.parametrize(
    ("text", "fps", "message"),
    [
        (table("{f} {p} {x} {y}", size=0.01), 25, "not a walking pace"),
        (table("{f} {p} {x} {y}"), 2.5, "not a walking pace"),
        (table("{f} {p} {x} {y}", size=50), 25, "stay within"),
        (table("{f} {p} {x} {y}"), 45, "break crowd.velocity"),
        (table("{f} {p} {x} {y}", "# from the roof camera\n"), 25, "is no known header"),
        (
            table(SWAPPED, rows=[(f, p, f / 20, p) for f in range(90) for p in (1, 2, 3)]),
            25,
            "look like id, frame",
        ),
        (FORMS["dut"][0].replace("ped", "veh", 9), 25, "'veh'.* replayed as people"),
        (table("{f},{p},{x},{y}", "t,id,x,y\n"), 25, "fps has no effect"),
        (FORMS["samples in hz"][0], 30, "states 2.5 Hz"),
    ],
    ids=range(9),
)
def test_what_may_be_right_gets_a_warning(load, text, fps, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        load(text, fps=fps)
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_people_who_queue_are_no_cause_for_one(load):
    queue = [(f, p, 0.0, 0.8 * p) for f in range(0, 900, 10) for p in range(7, 30)]
    assert load(table("{f} {p} {x} {y}", rows=ROWS + queue), fps=25).people == 29


def test_every_way_in_gives_the_warning_once_and_takes_the_unit(cli, tmp_path):
    (tmp_path / "cm.txt").write_text(table("{f} {p} {x} {y}", size=0.01))
    given = "--tracks", "cm.txt", "--fps", 25
    for command in (["check"], ["evaluate", "--scenario", "crowd", "--episodes", 1, "--no-report"]):
        assert cli(*command, *given)[2].count("not a walking pace") == 1
        assert "warning" not in cli(*command, *given, "--unit", "cm", "--columns", "frame,id,x,y")[2]
    with pytest.warns(UserWarning, match="not a walking pace"):
        gym.make(PLAIN, scenario="crowd", tracks=tmp_path / "cm.txt", fps=25)


@pytest.mark.parametrize(
    ("pattern", "header", "gaps"),
    [
        ("{f},{p},{x},{y}", "frame,id,x,y\n", "0,1,,2\n0,,1,2\n"),
        ("{f},{p},{x},{y},{t}", "frame,id,x,y,time\n", "NaN,1,1,2,\n0,1,1,,\n"),
        ("{f}\t{p}\t{x}\t{y}", "# people\n", "0\t1\t\t2\n0\t1\tnan\t2\n"),
        (
            '{{"track": {{"f": {f}, "p": {p}, "x": {x}, "y": {y}}}}}',
            "\n",
            2 * '{"track": {"f": 0, "p": 1, "x": null, "y": 2}}\n',
        ),
    ],
)
def test_a_row_with_an_empty_cell_is_dropped_with_a_warning(load, pattern, header, gaps):
    with pytest.warns(UserWarning, match="line 2: .* has no value; 2 rows with an empty cell are dropped"):
        assert_is_the_recording(load(table(pattern, header + gaps), **FPS))
