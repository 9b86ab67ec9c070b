import shutil
import sqlite3

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.ros.bags.bag import Names, read_bag
from tests.ros.bags import EPOCH, MOUNT, TURN, TWIST, drive, header, record

FORMATS = [("bag", None), ("bag", "BZ2"), ("bag", "LZ4"), ("db3", None), ("mcap", None), ("mcap", "STORAGE")]


@pytest.fixture(scope="module")
def events():
    return drive([(0.4, 0.5)] * 200)


def read(path, **names):
    return read_bag(path, Names(**names))


def file_of(path):
    return path if path.is_file() else next(file for file in path.iterdir() if file.suffix != ".yaml")


def assert_holds(bag, events, least=1.0):
    """A leading part of each topic, of at least that share."""
    start = min(time for time, topic, *_ in events if topic != "/tf_static")
    for topic in (bag.odometry, bag.commands, *bag.scans):
        sent = [event for event in events if event[1] == topic.name]
        assert least * len(sent) <= len(topic.messages) <= len(sent)
        assert np.allclose(
            topic.arrived, [event[0] - start for event in sent[: len(topic.arrived)]], atol=1e-5
        )
        last, fields = topic.messages[-1], sent[len(topic.arrived) - 1][3]
        if topic is bag.odometry:
            assert (
                last.place.real == fields["pose"]["pose"]["position"]["x"] and last.base == "base_footprint"
            )
            assert topic.arrived[-1] - last.stamp == pytest.approx(0.01, abs=1e-5)
        elif topic is not bag.commands:
            assert np.allclose(last.ranges, fields["ranges"])
    assert bag.frames.mount("base_footprint", "laser") == pytest.approx((MOUNT, TURN, 1))


@pytest.mark.parametrize(("storage", "compression"), [*FORMATS, ("db3", "FILE"), ("db3", "MESSAGE")])
def test_each_format_is_read_whole(events, storage, compression, tmp_path):
    assert_holds(bag := read(record(tmp_path / "a", events, storage, compression)), events)
    assert bag.notes == ["Topics: /odom, /cmd_vel, /scan."]


@pytest.mark.parametrize(("storage", "compression"), FORMATS)
def test_a_bag_that_is_cut_short_gives_what_it_holds(events, storage, compression, tmp_path):
    file = file_of(path := record(tmp_path / "a", events, storage, compression))
    data = file.read_bytes()
    for share in (0.9, 0.6):
        file.write_bytes(data[: int(share * len(data))])
        assert_holds(bag := read(path), events, share - 0.25)
        assert "cut short" in bag.notes[1]
    file.write_bytes(data[:40])
    with pytest.raises(csg.InputError, match="no message is left"):
        read(path)


def test_a_large_database_is_read_without_its_inner_pages(events, tmp_path):
    """These scans also overflow their pages."""
    wide = [
        (*e[:3], e[3] | {"ranges": np.tile(e[3]["ranges"], 11)}) if e[1] == "/scan" else e for e in events
    ]
    file = file_of(record(tmp_path / "a", wide))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 3])
    assert_holds(read(file), wide, 0.25)


def test_a_recorder_that_was_killed_leaves_a_log_and_no_metadata(events, tmp_path):
    file, killed = file_of(record(tmp_path / "a", events)), tmp_path / "killed"
    database = sqlite3.connect(file, isolation_level=None)
    rows = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
    database.executescript("DELETE FROM messages WHERE id > 100; VACUUM; PRAGMA journal_mode=WAL; BEGIN")
    database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
    database.execute("COMMIT")
    shutil.copytree(file.parent, killed, ignore=shutil.ignore_patterns("*.yaml"))
    database.close()
    before = {each: each.read_bytes() for each in killed.iterdir()}
    for path in (killed, killed / file.name):
        assert_holds(read(path), events)
    assert before == {each: each.read_bytes() for each in killed.iterdir()}


def renamed(events, old, *names):
    return [(e[0], name, *e[2:]) for e in events for name in (names if e[1] == old else [e[1]])]


def test_topics_are_found_by_type_and_named_where_that_is_not_enough(events, tmp_path):
    odd = renamed(renamed(events, "/odom", "/wheels"), "/scan", "/r2/scan", "/r2/stable_scan")
    odd = [
        (t, topic, kind + "Stamped", {"twist": f}) if kind == TWIST else (t, topic, kind, f)
        for t, topic, kind, f in odd
    ]
    bag = read(record(tmp_path / "a", odd))
    assert (bag.odometry.name, bag.scans[0].name, bag.commands.messages[0]) == (
        "/wheels",
        "/r2/scan",
        (0.4, 0, 0.5),
    )
    assert "--scan names another" in bag.notes[1]
    path = record(tmp_path / "b", renamed(events, "/cmd_vel", "/cmd_vel_nav", "/cmd_vel_joy"))
    with pytest.raises(csg.InputError, match="on /cmd_vel_joy, /cmd_vel_nav; name one with --cmd-vel"):
        read(path)
    assert read(path, cmd_vel="cmd_vel_nav").commands.name == "/cmd_vel_nav"
    with pytest.raises(csg.InputError, match="no nav_msgs/Odometry messages on /scan; it has them on /odom"):
        read(path, odom="/scan", cmd_vel="cmd_vel_nav")


@pytest.mark.parametrize(
    ("clock", "note"),
    [(lambda t: t + 7, "ahead of"), (lambda t: t - EPOCH + 5, "behind"), (lambda t: 0.0 - EPOCH, "")],
)
def test_stamps_of_another_clock_are_put_on_the_recorders(events, clock, note, tmp_path):
    moved = [
        (*e[:3], e[3] | {"header": header(clock(e[0] - 0.01), "odom")}) if e[1] == "/odom" else e
        for e in events
    ]
    bag = read(record(tmp_path / "a", moved))
    assert np.allclose([each.stamp for each in bag.odometry.messages], bag.odometry.arrived, atol=1e-4)
    assert note in bag.notes[-1]


def test_a_slow_simulation_is_read_by_its_own_clock(events, tmp_path):
    bag = read(record(tmp_path / "a", [(100 + 3 * time, *rest) for time, *rest in events]))
    assert np.allclose(np.diff(bag.commands.arrived)[1:], 0.1, atol=1e-3) and "own pace" in bag.notes[1]
    assert np.allclose(
        bag.scans[0].arrived - [each.stamp for each in bag.scans[0].messages], 0.085, atol=0.01
    )


def test_what_is_no_bag_is_refused(tmp_path):
    with pytest.raises(csg.InputError, match="is no bag"):
        read(tmp_path)
    (tmp_path / "a.mcap").write_text("time,x,y\n")
    with pytest.raises(csg.InputError, match="cannot be read as a bag"):
        read(tmp_path / "a.mcap")
