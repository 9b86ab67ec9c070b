"""Save a scenario with a fit in it, as a new file."""

import os
import re
from pathlib import Path
from typing import Any

import yaml

from ccg_safe_gym._files import check_unused, json_bytes, naming
from ccg_safe_gym.calibration.fit import Fit
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.document import Document
from ccg_safe_gym.scenario.load import load_scenario

_WORD = re.compile(r"(?!(inf|infinity|nan|null|true|false|yes|no|on|off)$)[a-z_][\w./-]*", re.I | re.ASCII)


class _Dumper(yaml.SafeDumper):
    """Quotes all text but plain words, so that none comes back as a number, and makes no aliases."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if _WORD.fullmatch(text) else '"')


_Dumper.add_representer(str, _Dumper.represent_text)


def check_new(path: Path) -> None:
    """Refuse a path at which no new file can be made."""
    if not check_unused(path, is_folder=False).parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")


def write_fitted(
    path: Path, source: Document, report: Fit, map: Path | None = None, crowd: dict[str, Any] | None = None
) -> None:
    """Write ``source`` with the keys of a report, and with any other map or keys of the crowd.

    A YAML file starts with the report as a comment, since that says which figures are guesses.
    """
    if not (fit := yaml.safe_load(report.as_yaml())):
        raise InputError(f"nothing was fitted, so {path} was not written")
    folder, times = os.path.dirname(source.path), {key: fit[key] for key in ("dt", "max_dt") if key in fit}
    data = {key: source.data[key] for key in ("name", "dt") if key in source.data} | times | source.data | fit
    if "shield" in fit:
        data["shield"] = (source.data.get("shield") or {}) | fit["shield"]
    agent = source.data["agent"] | fit.get("agent", {})
    dropped = ("acceleration_limit", "delay", "integration") if agent.get("response") else ()
    data["agent"] = {key: value for key, value in agent.items() if value is not None and key not in dropped}
    if map is not None:
        data = {key: value for key, value in data.items() if key != "layout"} | {"map": _from(path, "", map)}
    elif isinstance(data.get("map"), str):
        data["map"] = _from(path, folder, data["map"])
    if data.get("crowd") is not None:
        given = {key: value for key, value in (crowd or {}).items() if value is not None}
        data["crowd"] = data["crowd"] | given
        if tracks := data["crowd"].get("tracks"):
            data["crowd"]["tracks"] = _from(path, "" if "tracks" in given else folder, tracks)
    options: dict[str, Any] = {"default_flow_style": None, "sort_keys": False, "allow_unicode": True}
    text = report.as_comment() + yaml.dump(data, Dumper=_Dumper, width=110, **options)
    content = json_bytes(data) if path.suffix.lower() == ".json" else text.encode()
    file = path.open("xb")
    try:
        with naming(path), file:
            file.write(content)
        load_scenario(path.absolute())
    except BaseException:
        path.unlink()
        raise


def _from(new: Path, folder: str, named: str | Path) -> str:
    """How the new file must name what was named from that folder."""
    if os.path.isabs(named):
        return os.fspath(named)
    target = Path(folder, named)
    target = target.parent.resolve() / target.name
    try:
        return Path(os.path.relpath(target, new.parent.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return os.fspath(target)
