"""Certificate files: JSON Lines with a header, a line for each step, and a last line that counts them."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._files import naming
from ccg_safe_gym.errors import CertificateError, InputError, ScenarioError
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import (
    absent_ids,
    build_obstacle,
    first_ids,
    obstacle_specs,
    tracked_obstacles,
)
from ccg_safe_gym.scenario.layouts import draw_layout
from ccg_safe_gym.scenario.load import with_behaviour
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.validation import validate
from ccg_safe_gym.sets.parts import Part
from ccg_safe_gym.verification.certificate import FORMAT_VERSION, require
from ccg_safe_gym.verification.verifier import Verifier, solved_multiplier

FORMAT = "ccg-safe-gym certificates"


class CertificateWriter:
    """Writes episodes to a new file. Use it as a context manager.

    ``on_robot`` marks a file whose obstacles come from a tracker, so that the scenario does not list them.
    """

    def __init__(self, path: str | PathLike[str], scenario: Scenario, *, on_robot: bool = False) -> None:
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            self._file = open(path, "x", encoding="utf-8")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot write certificates to {path}: {error.strerror}") from None
        stored = with_behaviour(scenario.to_dict(), "random")  # No proof depends on a behaviour.
        self._write(
            {"format": FORMAT, "version": FORMAT_VERSION, "scenario": stored}
            | ({"on_robot": True} if on_robot else {})
        )
        self._episodes = self._steps = self._step = self._seed = 0
        # The support of an intersection needs a multiplier. A dry run shows which the check will ask for.
        self._witnesses: list[list[float]] = []
        self._rehearsal = Verifier(scenario, self._record) if _has_constrained_sets(scenario) else None

    def _record(self, part: Part, direction: Array) -> Array:
        multiplier = solved_multiplier(part, direction)
        self._witnesses.append(multiplier.tolist())
        return multiplier

    def add_episode(self, seed: int, proofs: Iterable[dict[str, Any]]) -> None:
        """Append the certificates of one episode, in order."""
        self._seed, self._step = seed, 0
        for proof in proofs:
            self.add_step(proof)

    def add_step(self, proof: dict[str, Any]) -> None:
        """Append a certificate to the last episode, or start the first."""
        self._episodes += not self._step
        if self._rehearsal:
            if not self._step:
                self._rehearsal.reset()
            self._witnesses = []
            self._rehearsal.check(proof)
            proof = {**proof, "witnesses": self._witnesses}
        self._write({"episode": self._episodes - 1, "seed": self._seed, "step": self._step, **proof})
        self._steps, self._step = self._steps + 1, self._step + 1

    def _write(self, record: dict[str, Any]) -> None:
        with naming(self._file.name):
            self._file.write(json.dumps(record, separators=(",", ":"), allow_nan=False) + "\n")

    def __enter__(self) -> "CertificateWriter":
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        failed = error is not None and issubclass(error, OSError)
        try:
            with naming(self._file.name), self._file:
                if error is None:
                    self._write({"end": {"episodes": self._episodes, "steps": self._steps}})
        except OSError:
            failed = True
            raise
        finally:
            if failed:  # Half a file proves nothing, and would keep the command from being run again.
                Path(self._file.name).unlink(missing_ok=True)


def _has_constrained_sets(scenario: Scenario) -> bool:
    agent = build_agent(scenario)
    models = [build_obstacle(spec, agent.dimension) for spec in obstacle_specs(scenario)]
    shapes = [
        agent.body,
        *(s for m in models for s in (m.body, m.inputs, m.V, m.X0, m.velocity, m.within) if s),
    ]
    return not all(part.is_closed_form for shape in shapes for part in shape.parts)


class Verdict(NamedTuple):
    """How many steps of a file have each guarantee, restart an estimate, and make each other claim."""

    counts: Counter[str]
    restarts: int
    version: int
    stopping: int = 0
    limiting: int = 0


def listed_id(scenario: Scenario, entry: dict[str, Any]) -> int:
    """The id of an obstacle, or of the listed person whose place it has taken."""
    specs, kind = scenario.obstacles, entry["kind"]
    replaced = kind in range(len(specs)) and specs[kind].is_replaced
    return entry["id"] % first_ids(scenario)[-1] if replaced else entry["id"]


def verify_file(path: str | PathLike[str]) -> Verdict:
    """Check every step of a file.

    Beyond each proof, it checks that no step or obstacle is left out, and that each state follows from the
    state and the action before it.

    Raises:
        InputError: The file is not a certificate file that this release reads.
        CertificateError: A proof does not hold.
    """
    records = _records(path)
    header: Any = next(records, (1, None))[1]
    scenario, version = _read_header(path, header)
    stored: list[Any] = []

    def witness(part: Part, direction: Array) -> Array:
        if not stored:
            raise CertificateError("a multiplier for a constrained set is missing")
        return stored.pop(0)

    verifier, counts = Verifier(scenario, witness, continuous=True), Counter[str]()
    belief = scenario.as_shielded()
    tracked, people = tracked_obstacles(belief), {len(belief.obstacles)} if belief.crowd else set()
    on_robot = header.get("on_robot") is True
    last: dict[str, Any] = {"episode": -1, "step": -1}
    restarts = stopping = limiting = 0
    for number, record in records:
        try:
            if "end" in record:
                if record["end"] != {"episodes": last["episode"] + 1, "steps": counts.total()} or next(
                    records, None
                ):
                    raise CertificateError("steps were added or removed")
                return Verdict(counts, restarts, version, stopping, limiting)
            if (record["episode"], record["step"]) == (last["episode"] + 1, 0):
                verifier.reset()
                drawn = draw_layout(belief.layout, record["seed"]).tolist() if belief.layout else []
                require(record.get("walls", []) == drawn, "the walls are not those of the episode's seed")
                absent = absent_ids(belief, record["seed"])
                kinds = {number: kind for number, kind in tracked.items() if number not in absent}
            elif (record["episode"], record["step"]) != (last["episode"], last["step"] + 1):
                raise CertificateError("a step before this one is missing")
            listed = {listed_id(belief, entry): entry["kind"] for entry in record["obstacles"]}
            require(len(listed) == len(record["obstacles"]), "the obstacles are not those of the scenario")
            whole = {
                number: listed.pop(number, None) for number in kinds
            } == kinds and "removed" not in record
            require(
                whole and (on_robot or set(listed.values()) <= people),
                "the obstacles are not those of the scenario",
            )
            stored[:] = record.get("witnesses", ())
            counts[verifier.check({**record, "version": version})] += 1
            stopping += record.get("stops_in_time", False)
            limiting += record.get("limits_approach", False)
            restarts += any(entry.get("restarted") for entry in record["obstacles"])
        except CertificateError as error:
            place = (
                f"episode {record.get('episode')}, step {record.get('step')}: " if "step" in record else ""
            )
            raise CertificateError(f"{path}, line {number}: {place}{error}") from None
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise CertificateError(
                f"{path}, line {number}: the certificate is malformed: {error!r}"
            ) from None
        last = record
    raise CertificateError(f"{path}: ends early; the {counts.total()} steps that it has hold")


def _records(path: str | PathLike[str]) -> Iterator[tuple[int, Any]]:
    try:
        with open(path, "rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    record = json.loads(line) if line.strip() else None
                except (ValueError, RecursionError):
                    raise InputError(
                        f"{path}, line {number}: is not JSON; the file is damaged, or of another kind"
                    ) from None
                if record is not None:
                    yield number, record
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _read_header(path: str | PathLike[str], header: Any) -> tuple[Scenario, int]:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError(
            f"{path}: is not a certificate file; make one with `ccg-gym evaluate --certificates`"
        )
    if header.get("version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: has format version {header.get('version')!r}, but this release reads up to "
            f"{FORMAT_VERSION}; upgrade ccg-safe-gym"
        )
    try:
        return validate(Scenario, header.get("scenario")), int(header["version"])
    except ScenarioError as error:
        raise ScenarioError(error.reason, error.field, f"{path}, line 1") from None
