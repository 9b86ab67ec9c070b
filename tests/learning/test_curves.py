"""Curves of episodes whose true success rate is known, in envs that time out together."""

import csv
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from ccg_safe_gym.learning.runs import Run
from ccg_safe_gym.report.curves import curves_of, pooled_curves
from ccg_safe_gym.report.plots import learning_curves
from ccg_safe_gym.sb3 import SafetyCallback
from tests.support import ROOT


def trained(folder, envs, max_steps, steps, chance, quick=30):
    """The rows of the file and the logged success rates. A success takes ``quick`` steps and returns 10."""
    rng, callback, logged = np.random.default_rng(0), SafetyCallback(folder / "progress.csv"), []
    logger = SimpleNamespace(record=lambda key, value: logged.extend([value] * key.endswith("success_rate")))
    callback.model = SimpleNamespace(logger=logger)
    ages, wins = np.zeros(envs), rng.random(envs) < chance(0)
    for step in range(envs, steps + 1, envs):
        ages += 1
        dones = ages >= np.where(wins, quick, max_steps)
        infos = [{"is_success": win} for win in wins & dones]
        callback.locals = {"infos": infos, "dones": dones, "rewards": 10.0 * (wins & dones)}
        callback.model.num_timesteps = step
        callback.on_step()
        ages[dones], wins[dones] = 0, rng.random(dones.sum()) < chance(step)
    with callback.csv_path.open() as file:
        return [
            {key: float(text or "nan") for key, text in row.items()} for row in csv.DictReader(file)
        ], logged


@pytest.mark.parametrize(("envs", "max_steps"), [(40, 300), (128, 250), (64, 333)])
def test_a_steady_policy_has_a_level_curve(tmp_path, envs, max_steps):
    rows, logged = trained(tmp_path, envs, max_steps, 12 * envs * max_steps, lambda _: 0.2, quick=10)
    assert np.nanmax([row["success_rate"] for row in rows]) == 1  # Single rows do swing.
    curves = pooled_curves(rows, envs, max_steps)
    rates, returns = curves["success_rate"][:, 1], curves["mean_return"][:, 1]
    assert len(rates) > 20 and np.abs(rates - 0.2).max() < 0.12 and returns == pytest.approx(10 * rates)
    assert abs(rates.mean() - 0.2) < 0.03
    assert len(logged) > 20 and np.abs(np.array(logged) - 0.2).max() < 0.15


def test_a_curve_rises_when_the_policy_did(tmp_path):
    rows, _ = trained(tmp_path, 40, 100, 120_000, lambda step: float(step > 60_000))
    steps, rates = pooled_curves(rows, 40, 100)["success_rate"].T
    assert (rates[steps < 45_000] == 0).all() and (rates[steps > 80_000] == 1).all()
    assert steps[0] < 20_000 and steps[-1] > 100_000


def test_a_short_run_does_not_pass_its_early_successes_for_the_whole(tmp_path):
    rows, logged = trained(tmp_path, 200, 300, 100_000, lambda _: 0.2)
    ((_, rate),) = pooled_curves(rows, 200, 300)["success_rate"]
    assert rate == pytest.approx(0.2, abs=0.06) and max(logged) < 0.35
    for part in (rows[:10], []):
        figure = learning_curves({"run": [pooled_curves(part, 200, 300)]})
        assert (
            not len(figure.axes[0].lines[0].get_xdata()) and "too short" in figure.axes[0].texts[0].get_text()
        )


def test_a_limit_that_is_never_met_does_not_hide_the_curve(tmp_path):
    rows, _ = trained(tmp_path, 8, 10**9, 60_000, lambda _: 1.0)
    rates = pooled_curves(rows, 8, 10**9)["success_rate"][:, 1]
    assert len(rates) > 5 and (rates == 1).all()


def test_stored_runs_are_drawn_without_swings():
    run = Run(ROOT / "agents/policies/first_order")
    rates = learning_curves({"run": [curves_of(run)]}).axes[0].lines[0].get_ydata()
    assert rates[0] == 0 and rates[-1] > 0.95 and np.diff(rates).min() > -0.05
    old = Run(ROOT / "tests/fixtures/v1/run")
    assert curves_of(old)["collisions"][-1, 0] == old.progress()[-1]["steps"]


@pytest.mark.slow
def test_a_stored_run_shows_its_multiplier_and_goes_on_with_it(cli, tmp_path):
    run = Run(shutil.copytree(ROOT / "tests/fixtures/v1/run_lagrangian", tmp_path / "run"))
    assert curves_of(run)["multiplier"].tolist() == [[steps, 0.5] for steps in range(4, 65, 4)]
    assert cli("train", "--resume", "--out", "run", "--steps", 128)[0] == 0
    assert run.progress()[-1]["steps"] == 128 and 0.45 < run.progress()[16]["multiplier"] < 0.5
