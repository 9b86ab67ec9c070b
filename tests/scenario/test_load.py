import json
import re

import jsonschema
import pytest
import yaml

import ccg_safe_gym as csg
from tests.support import ROOT, SCENARIOS

TEXT = """\
# Küche
version: 1
dt: 0.1
agent:
  dynamics: double_integrator
  body: {ball: 0.3}
  input_limit: 3.0
  velocity_limit: 1.5
  start: [-5, 0]
  goal: {box: [0.5, 2], center: [5, 0]}
obstacles:
  - count: 1
    body: {box: [0.5, 0.3]}
    model: acceleration
    input: {ball: 0.5}
    held_input: false
    velocity: {ball: 0.7}
    sensor: {measures: state, noise: {ball: 0.2}}
    start: [1, 2]
    behaviour: pursue
shield: {method: certified, horizon: 5}
"""


@pytest.fixture
def load(tmp_path):
    def run(content):
        path = tmp_path / "robot.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return csg.load_scenario(path)

    return run


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
        ),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("0.1", "1e-1").replace("0.3", ".3").replace("horizon: 5", "horizon: 05"),
        TEXT.replace("-5", "\u22125").replace("dt: ", "dt:\u00a0"),
        TEXT.upper(),
        TEXT.replace("version: 1", "version: '1'").replace("0.1", '"0.1"'),
        "\n\n---\n" + TEXT + "\n---\n",
        json.dumps(yaml.safe_load(TEXT), indent="\t"),
    ],
)
def test_files_as_people_save_them(load, content):
    loaded = load(content)
    assert loaded == load(TEXT) and loaded.dt == 0.1 and loaded.agent.start.center == [-5, 0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "behaviour:",
            "behavior:",
            "line 20: obstacles[0].behavior: unknown key 'behavior'; did you mean 'behaviour'",
        ),
        ("{ball: 0.3}", "{bal: 0.3}", "line 6: agent.body.bal: unknown key 'bal'; did you mean 'ball'"),
        ("dt: 0.1", "dt: 0.1\nDT: 0.2", "line 4: dt: duplicate key; it is first given on line 3"),
        ("dt: 0.1", "dt: .nan", "line 3: dt: must be a finite number, got NaN"),
        ("[1, 2]", "[1, NaN]", "line 19: obstacles[0].start"),
        ("dt: 0.1", "dt: 0,1", "line 3: dt: '0,1' has a comma"),
        ("{ball: 0.3}", "{ball: 0,3}", "line 6: agent.body: '0,3' has a decimal comma"),
        ("dt: 0.1", "dt: yes", "line 3: dt: expected a number"),
        ("[0.5, 0.3]", "[0.5, -0.3]", "line 13: obstacles[0].body.box[1]: must not be negative"),
        ("[0.5, 0.3]", "[0.5, 0.3, 1]", "line 13: obstacles[0].body: has dimension 3, but dimension 2"),
        ("input_limit: 3.0", "input_limit: [1, 2, 3]", "line 7: agent.input_limit: has dimension 3"),
        ("input_limit: 3.0", "input_limit: -3", "line 7: agent.input_limit: must be greater than 0"),
        (
            "{ball: 0.2}",
            "{box: [1, 1]}",
            "line 18: obstacles[0].sensor.noise: has dimension 2, but dimension 4",
        ),
        (
            "{box: [0.5, 0.3]}",
            "{intersection: [{ball: 1}, {ball: 1, center: [3, 0]}]}",
            "line 13: obstacles[0].body: the set is empty",
        ),
        (
            "measures: state",
            "measures: {C: [[0, 0, 1, 0], [0, 0, 0, 1]]}",
            "line 18: obstacles[0].sensor.measures: the model is unobservable",
        ),
        ("[1, 2]", "[-4.3, 0]", "line 19: obstacles[0].start: the agent's start [-5.0, 0.0] is inside"),
        ("version: 1", "version: 2\nwarp: 9", "line 2: version: format version 2 is newer"),
        ("pursue", "persue", "line 20: obstacles[0].behaviour: must be 'constant', 'random'"),
        ("double_integrator", "car", "line 5: agent.dynamics: must be 'single_integrator'"),
        ("  body: {ball: 0.3}\n", "", "line 4: agent.body: is required"),
        ("behaviour: pursue", "start_velocity: [1, 0]", "line 20: obstacles[0].start_velocity: is outside"),
        ("dt: 0.1", "dt: !!python/object/apply:os.getcwd []", "line 3: dt: tags such as"),
        ("  dynamics", "\tdynamics", "indent with spaces"),
        ("count: 1", "count: 1000000000", "line 12: obstacles[0].count: is over the limit of 10000"),
        ("horizon: 5", "horizon: 501", "line 21: shield.horizon: is over the limit of 500"),
        ("[-5, 0]", str([0] * 9), "line 9: agent.start: has dimension 9; the limit is 8"),
    ],
)
def test_errors_name_the_file_the_line_and_the_field(load, old, new, message):
    with pytest.raises(csg.ScenarioError, match=r"robot\.yaml, .*" + re.escape(message)):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\x00\x01" + bytes(range(1, 200)), "not a text file"),
        ("a: " + "[" * 100_000, "nest"),
        ("a: " + "[" * 40 + "]" * 40, "nested deeper than the limit"),
        (
            "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}, *a{k}]\n" for k in range(25)),
            "aliases expanded",
        ),
        ("a: &a [*a]", "refers to nothing complete"),
        ("#" * (4 * 2**20 + 1), "larger than the limit"),
    ],
    ids=range(7),
)
def test_limits(load, content, message):
    with pytest.raises(csg.ScenarioError, match=message):
        load(content)


def test_a_bad_override_is_not_blamed_on_the_file():
    with pytest.raises(csg.ScenarioError, match=r"^shield\.method: must be"):
        csg.load_scenario("clutter", shield={"method": "best"})


def test_a_wrong_name_suggests_the_right_one():
    with pytest.raises(csg.ScenarioError, match="did you mean 'clutter'"):
        csg.load_scenario("cluter")


@pytest.mark.parametrize("name", SCENARIOS)
def test_built_in_scenarios_round_trip_and_meet_the_published_schema(name):
    scenario, schema = csg.load_scenario(name), json.loads((ROOT / "docs/scenario.schema.json").read_text())
    assert csg.load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario
    jsonschema.validate(yaml.safe_load((ROOT / "configs" / f"{name}.yaml").read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({**scenario.to_dict(), "dtt": 1}, schema)


def test_the_published_schema_is_current(cli):
    def content(text):
        """Keys, defaults and descriptions; how types are spelled differs between versions of pydantic."""
        schema = json.loads(text)
        sections = {"": schema} | {
            name: part.get("anyOf", [part])[0] for name, part in schema["$defs"].items()
        }
        return {
            (name, key): (
                field.get("description"),
                None if isinstance(field.get("default"), dict) else field.get("default"),
            )
            for name, section in sections.items()
            for key, field in section["properties"].items()
        }

    assert content(cli("check", "--schema")[1]) == content((ROOT / "docs/scenario.schema.json").read_text())


def test_python_objects_work_in_a_dict_but_are_not_lost_silently_in_a_file():
    scenario = csg.load_scenario("clutter", agent={"body": csg.CCG.ball(0.2)})
    assert csg.Shield(scenario).scenario is scenario
    with pytest.raises(csg.ScenarioError, match="Python object CCG"):
        csg.load_scenario(scenario.to_dict())


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("second_order", ["guarantee: escape"]),
        ("paper_3", ["guarantee: step", "no bound on its speed", "keeps no escape"]),
        ("crowd", ["guarantee: step", "appear without notice"]),
    ],
)
def test_check_says_which_guarantee_and_why(cli, name, words):
    status, output, _ = cli("check", name)
    assert status == 0 and all(word in output for word in words)
