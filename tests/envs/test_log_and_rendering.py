import json

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import ccg_safe_gym as csg
from ccg_safe_gym.envs.log.reader import episode_up_to, read_log
from ccg_safe_gym.envs.pictures import drawing
from tests.support import PLAIN, SHIELDED, WALKER, make, play, scenario


def test_a_record_replays_its_collision_even_after_a_kill(tmp_path):
    path = tmp_path / "deep" / "log.jsonl"
    env = csg.ViolationLog(gym.make(SHIELDED, scenario="pursuit_second_order", method="paper"), path)
    list(play(env, "ram", 0))
    with path.open("a") as file:
        file.write('{"event": "colli')
    *_, last = play(env, "ram", None)
    assert {"collision", "infeasible_qp", "negative_barrier"} <= {
        record["event"] for _, record in read_log(path)
    }
    record = episode_up_to(path, len(path.read_text().splitlines()))
    assert (record["event"], record["scenario"], record["episode"]) == (
        "collision",
        "pursuit_second_order",
        1,
    )
    actions = iter(record["actions"])
    *_, again = play(gym.make(SHIELDED, scenario=record["setup"]), lambda _: next(actions), record["seed"])
    assert again["collision"] and again["episode_steps"] == record["step"] + 1 == last["episode_steps"]


@pytest.mark.parametrize("promise", ["approach", "stop"])
def test_broken_barriers_are_no_events_while_only_the_approach_is_limited(promise, tmp_path):
    world, path = csg.load_scenario("crowd_crossing", shield={"promise": promise}), tmp_path / "log"
    envs = gym.make_vec(SHIELDED, 8, scenario=world, log=path)
    act, (observations, _), broken = csg.scripted_policy("goal", envs), envs.reset(seed=0), 0
    for _ in range(30):
        observations, *_, infos = envs.step(act(observations))
        broken += infos["infeasible"].sum() + (infos["barrier"] < 0).sum()
    lines = map(json.loads, path.read_text().splitlines())
    logged = sum(line["event"] in ("infeasible_qp", "negative_barrier") for line in lines)
    assert broken > 0 and logged == (broken if promise == "stop" else 0)


def test_the_vector_env_logs_what_the_wrapper_logs(tmp_path):
    single = csg.ViolationLog(gym.make(SHIELDED), tmp_path / "single", interventions=True)
    batch = gym.make_vec(SHIELDED, 1, log=tmp_path / "batch", log_interventions=True)
    single.reset(seed=0), batch.reset(seed=0)
    for _ in range(70):
        single.step([1, 0]), batch.step([[1, 0]])
    logs = [
        [json.loads(line) | {"episode_id": 0} for line in (tmp_path / name).open()]
        for name in ("single", "batch")
    ]
    assert logs[0] == logs[1] and logs[0]


def shows(frame, colour):
    return (np.abs(frame[:-60] / 255 - to_rgb(colour)).max(axis=2) < 0.08).sum() > 3


@pytest.mark.parametrize("name", ["second_order", "drone_3d", "unicycle", "crowd"])
def test_a_frame_shows_the_world_and_the_shield(name, tracks):
    for env_id in (PLAIN, SHIELDED):
        env = make(env_id, name, tracks, render_mode="rgb_array")
        for _ in zip(range(25), play(env, "goal"), strict=False):
            pass
        frame = env.render()
        assert frame.dtype == np.uint8 and frame.shape[2] == 3 and shows(frame, drawing.AGENT)
        assert all(
            shows(frame, colour) == (env_id == SHIELDED) for colour in (drawing.ESTIMATE, drawing.PROPOSED)
        )


def test_record_video(tmp_path):
    env = gym.make(SHIELDED, scenario=csg.load_scenario("first_order", max_steps=5), render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    list(play(env, "goal"))
    env.close()
    assert next((tmp_path / "videos").glob("*.mp4")).stat().st_size > 1000


@pytest.mark.slow
def test_render_makes_gifs_and_the_papers_figures(cli, tmp_path):
    (tmp_path / "short.json").write_text(json.dumps(csg.load_scenario("paper_2", max_steps=6).to_dict()))
    assert cli("render", "--scenario", "short.json", "--shield", "none,paper", "--out", "a.gif")[0] == 0
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 7 and gif.width == 2 * 640
    assert cli("render", "--scenario", "short.json", "--out", "a.gif")[0] == 2
    assert cli("render", "--paper", "--out", "figures")[0] == 0
    assert len(list((tmp_path / "figures").glob("paper_*.png"))) == 4


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(("action", "at_rest"), [([0, 0], True), ([1, 0], False)])
def test_a_collision_without_a_shield_says_whether_the_agent_was_at_rest(action, at_rest, batched, tmp_path):
    oncoming = {**WALKER, "start": [-2, 0], "start_velocity": [-0.5, 0], "behaviour": "constant"}
    keys, path = scenario(oncoming), tmp_path / "log.jsonl"
    if batched:
        env, action = gym.make_vec(PLAIN, num_envs=1, scenario=keys, log=path), [action]
    else:
        env = csg.ViolationLog(gym.make(PLAIN, scenario=keys), path)
    env.reset(seed=0)
    assert any(env.step(action)[2] for _ in range(20))
    assert [(record["cause"], record["at_rest"]) for _, record in read_log(path)] == [("unshielded", at_rest)]
