import gymnasium as gym
import numpy as np
import pytest
import shapely
from PIL import Image
from shapely import affinity

import ccg_safe_gym as csg
from ccg_safe_gym.scenario.readers.maps import blocked_cells, read_map
from ccg_safe_gym.scenario.static_map import StaticMap
from tests.indoors.judge import checked, footprint, robot
from tests.support import FIRST, SHIELDED, play

pytestmark = pytest.mark.filterwarnings("ignore:.*its yaw of")
KEYS = {
    "resolution": 0.1,
    "origin": [2.0, -1.0, 0.6],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def rooms():
    """Two rooms with a door near the top of the image, and an unknown patch."""
    pixels = np.full((40, 70), 254, np.uint8)
    pixels[:, 35], pixels[3:14, 35], pixels[30:36, 8:16] = 0, 254, 205
    return pixels


def write_map(folder, image=None, name="site.pgm", **keys):
    (image or Image.fromarray(rooms())).save(folder / name, **{"quality": 95} if ".jpg" in name else {})
    lines = [f"{key}: {value}" for key, value in {"image": name, **KEYS, **keys}.items() if value is not None]
    (folder / "site.yaml").write_text("\n".join(lines))
    return folder / "site.yaml"


def solid(blocked):
    """The cells of an image that are not free, in the world, with its rows counted from the top."""
    cells = shapely.union_all(
        [shapely.box(i, len(blocked) - j - 1, i + 1, len(blocked) - j) for j, i in np.argwhere(blocked)]
    )
    cells = shapely.union(
        cells, shapely.box(-1, -1, *np.add(blocked.shape[::-1], 1)) - shapely.box(0, 0, *blocked.shape[::-1])
    )
    return affinity.translate(
        affinity.rotate(affinity.scale(cells, 0.1, 0.1, origin=(0, 0)), 0.6, (0, 0), True), 2, -1
    )


def transparent():
    return Image.fromarray(
        np.dstack([np.where(rooms() == 0, 0, 254).astype(np.uint8), 255 * (rooms() != 205).astype(np.uint8)])
    )


@pytest.mark.parametrize(
    ("name", "image", "keys"),
    [
        ("a.pgm", Image.fromarray(rooms()), {}),
        ("a b.png", Image.fromarray(rooms()).convert("RGB"), {"mode": "Scale", "created_by": "a tool"}),
        ("a.png", Image.fromarray(rooms()).convert("P"), {"negate": "false"}),
        ("a.bmp", Image.fromarray(rooms()), {"mode": "trinary"}),
        ("a.png", Image.fromarray(rooms() == 254), {}),
        ("a.png", Image.fromarray(rooms().astype(np.uint16) * 257), {}),
        ("a.png", transparent(), {}),
        ("a.tif", Image.fromarray(rooms()), {}),
        ("a.gif", Image.fromarray(rooms()), {}),
        ("a.jpg", Image.fromarray(rooms()), {"free_thresh": 0.12}),
        ("a.pgm", Image.fromarray(rooms() + (rooms() == 254)), {"free_thresh": 0}),
        ("a.pgm", Image.fromarray(255 - rooms()), {"negate": 1}),
        (
            "a.pgm",
            Image.fromarray(np.select([rooms() == 254, rooms() == 0], [0, 100], 255).astype(np.uint8)),
            {"mode": "raw"},
        ),
    ],
)
def test_every_form_gives_the_same_cells(tmp_path, name, image, keys):
    assert (blocked_cells(read_map(write_map(tmp_path, image, name, **keys)))[::-1] == (rooms() != 254)).all()


@pytest.mark.filterwarnings("ignore:.*bright colour")
@pytest.mark.parametrize(
    ("pixels", "keys"),
    [
        ([204, 203], {"free_thresh": 0.2}),
        ([51, 52], {"free_thresh": 0.2, "negate": 1}),
        ([20, 21], {"free_thresh": 0.2, "mode": "raw", "negate": 1}),
        ([(255, 255, 0), (255, 150, 255)], {}),
        ([(255, 255, 255, 255), (255, 255, 255, 254)], {}),
    ],
)
def test_the_first_pixel_is_just_free_and_the_second_is_not(tmp_path, pixels, keys):
    path = write_map(tmp_path, Image.fromarray(np.array([pixels], np.uint8)), "a.png", **keys)
    assert blocked_cells(read_map(path)).tolist() == [[False, True]]


@pytest.mark.parametrize(
    ("name", "image", "keys", "message"),
    [
        ("a.pgm", None, {}, None),
        ("a.png", Image.new("L", (9, 9), 254), {"free_thresh": 0.25}, None),
        ("a.pgm", None, {"free_thresh": 0.25}, "has become free, in 48 cells; set it to 0.196"),
        ("a.pgm", Image.fromarray(255 - rooms()), {"free_thresh": 0.25, "negate": 1}, "in 48 cells"),
        ("a.pgm", None, {"origin": [0, 0, 1.5]}, "line 3: origin: its yaw of 1.5"),
        ("a.jpg", Image.fromarray(np.full((9, 9), 208, np.uint8)), {}, "JPEG blurs"),
        ("a.png", Image.new("RGB", (9, 9), "yellow"), {}, "81 cells in a bright colour"),
    ],
)
def test_a_surprise_is_told_once(tmp_path, recwarn, name, image, keys, message):
    path = write_map(tmp_path, image, name, **{"origin": [0, 0, 0], **keys})
    csg.load_scenario(csg.load_scenario({"agent": FIRST, "map": path}).to_dict())
    assert [message in str(warning.message) for warning in recwarn] == [True] * bool(message)


def test_a_plain_pgm_with_comments_and_its_own_maximum_is_read(tmp_path):
    path = write_map(tmp_path)
    (tmp_path / "site.pgm").write_text("P2\n# by hand\n3 2\n15\n15 0 15\n12 15 13\n")
    assert blocked_cells(read_map(path)).tolist() == [[True, False, False], [False, True, False]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resolution": None}, "resolution: is required"),
        ({"resolution": "0,05"}, "line 2.*comma"),
        ({"origin": [0, 0]}, "line 3: origin"),
        ({"free_thresh": 0.9}, "above occupied_thresh"),
        ({"occupied_thresh": 65}, "over the limit of 1"),
        ({"mode": "binary"}, "trinary"),
        ({"free_thresh": 0}, "no cell is free"),
    ],
)
def test_a_bad_description_is_refused(tmp_path, keys, message):
    with pytest.raises(csg.ScenarioError, match=message):
        csg.load_scenario({"agent": FIRST, "map": write_map(tmp_path, **keys)})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read"),
        (b"P5\n70 40\n255\nabc", "cut short"),
        (b"<svg/>", "not a PGM"),
        (b"P5\n90000 90000\n255\n", "limit"),
    ],
)
def test_a_bad_image_is_refused(tmp_path, content, message):
    path = write_map(tmp_path)
    (tmp_path / "site.pgm").write_bytes(content) if content else (tmp_path / "site.pgm").unlink()
    with pytest.raises(csg.ScenarioError, match=f"site.pgm.*{message}"):
        csg.load_scenario({"agent": FIRST, "map": path})


def test_the_pieces_cover_exactly_what_is_not_free(tmp_path):
    blocked = np.random.default_rng(0).random((70, 75)) < 0.2
    blocked[2:69, 10:12] = blocked[30, :] = True
    path = write_map(tmp_path, Image.fromarray(~blocked), "noise.png")
    pieces = StaticMap(csg.load_scenario({"agent": FIRST, "map": path})).pieces()
    cover = shapely.union_all(shapely.polygons(pieces.corners.reshape(-1, 4, 2)), grid_size=1e-9)
    assert shapely.symmetric_difference(cover, solid(blocked), grid_size=1e-9).area < 1e-5
    assert len(pieces.counts) < blocked.sum()


@pytest.mark.parametrize("policy", ["path", "ram"])
def test_episodes_on_a_turned_map_are_reachable_and_safe(tmp_path, policy):
    (tmp_path / "robot.json").write_text(
        csg.load_scenario({"agent": robot("drive", True)}).model_dump_json(exclude_none=True)[:-1]
        + ', "map": "site.yaml"}'
    )
    write_map(tmp_path)
    env, world = gym.make(SHIELDED, scenario=tmp_path / "robot.json"), solid(rooms() != 254)
    for seed in range(4 if policy == "path" else 1):
        for info in play(env, policy, seed):
            gap = footprint(robot("drive")["body"], env.unwrapped.true_agent_state).distance(world)
            assert 0 < info["clearance"] <= gap + 1e-4 and info["guarantee"] == "escape"
        assert info["is_success"] or (policy == "ram" and info["episode_clearance"] < 0.15)


def test_a_stored_scenario_needs_no_file(tmp_path, cli):
    path = write_map(tmp_path)
    assert "70 by 40 cells" in cli("check", "--map", path)[1]
    arguments = "--policy", "path", "--episodes", 1, "--certificates", "proofs.jsonl", "--out", "out"
    assert cli("evaluate", "--scenario", "maze", "--map", path, *arguments)[0] == 0
    stored = csg.load_scenario("maze", map=path, layout=None).to_dict()
    path.unlink()
    assert cli("verify", "proofs.jsonl")[0] == 0
    assert (blocked_cells(csg.load_scenario(stored).map)[::-1] == (rooms() != 254)).all()
    with pytest.raises(csg.ScenarioError, match="width times height"):
        csg.load_scenario({**stored, "map": {**stored["map"], "width": 71}})


def test_nothing_is_claimed_in_a_wall_or_off_the_map(tmp_path):
    keys = {"agent": {**FIRST, "body": {"ball": 0.1}}, "map": write_map(tmp_path, origin=[0, 0, 0])}
    for place, claimed in (([2, 2], True), ([1.2, 0.7], False), ([-5, 2], False), ([3.55, 1], False)):
        assert checked(csg.Shield(keys))(place, [0, 0]).stops_in_time is claimed
