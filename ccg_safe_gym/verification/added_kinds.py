"""How a certificate spells out a kind of obstacle that is not in the scenario."""

from typing import Any

from ccg_safe_gym.errors import CertificateError
from ccg_safe_gym.scenario.schema import ObstacleSpec
from ccg_safe_gym.scenario.validation import validate
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.generators import NormBall


def spell_out(spec: ObstacleSpec) -> dict[str, Any]:
    """The entry as JSON-ready data, in which a ``CCG`` object is written as its matrices and blocks."""
    return dict(_plain(spec.model_dump(exclude_none=True)))


def read_back(data: Any) -> ObstacleSpec:
    """The entry that :func:`spell_out` wrote."""
    return validate(ObstacleSpec, _with_sets(data))


def _plain(value: Any) -> Any:
    if isinstance(value, CCG):
        blocks = [
            {"size": block.size, "p": block.p if isinstance(block, NormBall) else None}
            for block in value.blocks
        ]
        return {name: getattr(value, name).tolist() for name in "GcAb"} | {"blocks": blocks}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _with_sets(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _ccg(item) if key == "ccg" else _with_sets(item) for key, item in value.items()}
    return [_with_sets(item) for item in value] if isinstance(value, list) else value


def _ccg(data: Any) -> CCG:
    if isinstance(data, str):
        raise CertificateError("version 1 did not record a set that was given as a CCG object")
    blocks = []
    for block in data["blocks"]:
        if block["p"] is None:
            raise CertificateError("a user-defined generator has no support that arithmetic alone can check")
        if not (isinstance(block["size"], int) and block["size"] > 0 and 1 < block["p"] < float("inf")):
            raise CertificateError(f"{block} is not a norm ball")
        blocks.append(NormBall(block["size"], float(block["p"])))
    A, b = (data["A"], data["b"]) if data["b"] else (None, None)
    return CCG(data["G"], data["c"], A, b, blocks)
