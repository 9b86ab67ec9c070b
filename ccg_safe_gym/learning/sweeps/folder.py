"""The folder of a sweep: one subfolder for each finished job."""

import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

from ccg_safe_gym._files import naming
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.sweeps.file import Job
from ccg_safe_gym.learning.sweeps.job import FORMAT_VERSION


class SweepFolder:
    """A job's subfolder appears whole or not at all, so its presence means that the job is done."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.exists() and not (path / "jobs").is_dir() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(f"{path} exists and is not a sweep's folder; choose another --out")
        (path / "jobs").mkdir(parents=True, exist_ok=True)

    def of(self, job: Job) -> Path:
        """The job's subfolder; for a trained job it is a run folder."""
        return self.path / "jobs" / job.name

    def store(self, job: Job, packed: bytes) -> None:
        """Unpack what a worker returned."""
        partial = self.of(job).with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        try:
            with naming(self.of(job)), zipfile.ZipFile(io.BytesIO(packed)) as archive:
                archive.extractall(partial)
            partial.rename(self.of(job))
        finally:
            shutil.rmtree(partial, ignore_errors=True)

    def rows(self, job: Job) -> list[dict[str, Any]]:
        """The results of a finished job."""
        path = self.of(job) / "job.json"
        try:
            stored = json.loads(path.read_bytes())
            version, rows = stored["version"], stored["results"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{path}: is missing or damaged; delete its folder to run the job again"
            ) from None
        if version != FORMAT_VERSION:
            raise InputError(f"{path}: has format {version!r}, but this release reads {FORMAT_VERSION}")
        return [row | {"job": job.name} for row in rows]
