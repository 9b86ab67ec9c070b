import json
import random

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.scenario.readers.recording import load_tracks
from tests.support import track_rows

ROWS = track_rows(people=6)


def table(pattern, header="", rows=ROWS):
    return header + "".join(pattern.format(f=f, p=p, x=x, y=y, t=f / 25) + "\n" for f, p, x, y in rows)


FOUR, CSV = table("{f}\t{p}\t{x}\t{y}"), table("{f},{p},{x},{y}", "frame,id,x,y\n")
TRAJNET = '{"scene": {"id": 0, "fps": 2.5}}\n' + "".join(
    json.dumps({"track": dict(zip("fpxy", row, strict=True))}) + "\n" for row in ROWS
)


@pytest.fixture
def load(tmp_path):
    def run(content, fps=25):
        (tmp_path / "tracks").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_tracks(tmp_path / "tracks", fps)

    return run


@pytest.mark.parametrize(
    ("content", "fps"),
    [
        (FOUR, 25),
        (table("   {f:e}   {p:e}   {x:.8e}   0.0e+00   {y:.8e}   1.0   0.0   -1.0   "), 25),
        (TRAJNET, None),
        (TRAJNET.upper(), 25),
        (CSV, 25),
        (table('"a, b",{y},{x},p{p},{t}', "note,Y (m),Pos_X,Person ID,Time [s]\n"), None),
        (CSV.replace(",", ";").replace(".", ","), 25),
        (FOUR.replace(".", ","), 25),
        (table('{f},{p},"{x}","{y}"', "frame,id,x,y\n").replace(".", ","), 25),
        (
            ("Fußgänger, 2024;;;\n\n;;;\n" + CSV.replace(",", ";") + "\n;;;\n")
            .replace("\n", "\r\n")
            .encode("cp1252"),
            25,
        ),
        (("sep=,\n" + CSV.upper()).encode("utf-16"), 25),
        (FOUR.encode("utf-8-sig"), 25),
        (table("{f} {p} {x} {y}", rows=random.Random(0).sample(ROWS, len(ROWS))), 25),
        (CSV + CSV, 25),
        (CSV.replace(",", ", "), 25),
        (CSV.replace(",", " , "), 25),
        (CSV.replace(",", ", ", 3), 25),
        (table("{p} {f} {y} {x}", "# from the roof camera\n# id frame y x\n"), 25),
    ],
    ids=range(18),
)
def test_every_form_gives_the_same_tracks(load, content, fps):
    expected = sorted([[f / 25, x, y] for f, p, x, y in ROWS if p == person] for person in range(1, 7))
    recording = load(content, fps)
    assert recording.people == 6
    assert all(
        np.allclose(got, want, rtol=0, atol=1e-9)
        for got, want in zip(recording.tracks, expected, strict=True)
    )


@pytest.mark.parametrize(
    ("content", "fps", "message"),
    [
        (FOUR, None, "gives no frame rate"),
        (TRAJNET, 15, "fps is 15, but the file states"),
        ("0 1 2 3 4\n", 25, "line 1: has 5 numbers"),
        ("0 1 2 3\n10 1 inf 3\n", 25, "line 2: x must be a finite number"),
        ("0 1 2 3\n10 1 nan 3\n", 25, "line 2: x has no value; 1 of its 2 rows"),
        ("0 1 oops 3\n10 1 2 3\n20 1 2 3\n", 25, "line 1: looks like a sample"),
        ("#DIV/0!\t1\t2\t3\n10\t1\t2\t3\n", 25, "line 1: looks like a sample"),
        ("0\t1\t2\t3\n#N/A\t1\t2\t3\n", 25, "line 2: frame must be a finite number"),
        ("0 1 2 3\n10 1 2\n", 25, "line 2: has 3 values"),
        ("0 1 2 3\n0 1 2.5 3\n", 25, "line 2: person 1.0 is elsewhere"),
        ("frame,id,x,y\n0,1,2,5,3,5\n", 25, "line 2: .*decimal commas"),
        ("frame;id;x;y\n1.230;1;2,5;3\n", 25, "disagree on the decimal mark"),
        ("frame,id,x,x,y\n", 25, "more than one column for x"),
        ("frame,id,x (px),y (px)\n", 25, "x is in 'px'"),
        ("a,b,c,d\n0,1,2,3\n", 25, "must name the columns"),
        ("0 1 2 3 4 5 6 7\n", 25, "z, must be 0"),
        ('{"track": {"f": 1, "p": 1, "x": 0}}\n', 25, "line 1: .*'y' is missing"),
        ("", 25, "holds no samples"),
    ],
)
def test_ambiguity_is_an_error_that_names_the_cause(load, content, fps, message):
    with pytest.raises(csg.InputError, match=message):
        load(content, fps)


def test_gaps_and_single_samples(load):
    recording = load("0 1 0 0\n10 1 1 0\n30 1 2 0\n40 1 2 0\n500 1 9 9\n7 2 5 5\n")
    assert [len(track) for track in recording.tracks] == [4, 1, 1]


def test_check_counts_broken_bounds_and_suggests_others(cli, tmp_path):
    (tmp_path / "t.txt").write_text("0 1 0 0\n10 1 0.4 0\n20 1 0.8 0\n30 1 1.2 0\n40 1 1.2 1.22\n")
    status, output, _ = cli("check", "--tracks", "t.txt", "--fps", 25)
    assert status == 0 and "broken in 1 of 4 moves" in output and "{ball: 3.1} all of them" in output
