"""What a worker does with one job of a sweep."""

import io
import tempfile
import zipfile
from pathlib import Path

import numba

from ccg_safe_gym import __version__
from ccg_safe_gym._files import json_bytes, naming
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.errors import CCGSafeError
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.learning.recipes import Recipe
from ccg_safe_gym.learning.runs import LOCK
from ccg_safe_gym.learning.summary import summarise
from ccg_safe_gym.learning.sweeps.file import Job
from ccg_safe_gym.scenario.load import load_scenario

FORMAT_VERSION = 1


def run_job(job: Job, version: str) -> bytes:
    """Train and evaluate in a folder of its own, and return that folder as a zip."""
    if version != __version__:
        raise CCGSafeError(f"the worker has ccg-safe-gym {__version__}, but the driver has {version}")
    numba.config.NUMBA_NUM_THREADS = 1  # Jobs fill the cores between them.
    with tempfile.TemporaryDirectory(prefix="ccg-job-") as scratch, naming(scratch):
        folder, tracks = Path(scratch, "job"), Path(scratch, "tracks.txt")
        if job.tracks is not None:
            tracks.write_bytes(job.tracks)
        scenario = load_scenario(job.scenario, **({"crowd": {"tracks": str(tracks)}} if job.tracks else {}))
        labels = {"policy": job.algo, "trained_with": job.setting, "training_seed": job.seed}
        labels |= {"training_steps": 0, "training_collisions": 0, "training_hits_at_rest": 0}
        if job.recipe is None:
            folder.mkdir()
            policy = Policy(job.algo, wrapper=job.evaluate.get("wrapper"))
        else:
            from ccg_safe_gym.learning.training import start_run, train

            run = start_run(folder, scenario, Recipe.model_validate(job.recipe), job.shield, job.seed)
            if not train(run):
                raise SystemExit(1)  # Told to stop: to the driver, this is a worker that died.
            policy, last = Policy(str(folder)), run.progress()[-1]
            labels |= {"training_steps": int(last["steps"]), "training_collisions": int(last["collisions"])}
            if run.log_path.exists():
                records = (record for _, record in read_log(run.log_path))
                labels["training_hits_at_rest"] = sum(record.get("at_rest", False) for record in records)
        plan = job.evaluate
        rows = [
            summarise(evaluate(scenario, policy, shield, plan["episodes"], plan["seed"])) | labels
            for shield in plan["shields"]
        ]
        (folder / "job.json").write_bytes(json_bytes({"version": FORMAT_VERSION, "results": rows}))
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for path in folder.rglob("*"):
                if path.name not in ("replay_buffer.pkl", LOCK):  # Of no use to a finished job.
                    archive.write(path, path.relative_to(folder))
        return packed.getvalue()
