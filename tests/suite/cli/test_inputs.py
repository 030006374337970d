"""Files and flags as people save and type them."""

import json
import lzma
import os
import signal
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridmend as api
from gridmend.records.store import parse_record
from gridmend_envs import InputError, load_feeder
from helpers import ROOT, finish, gridmend, start, sweep_file
from oracle import INPUTS


def restore(feeder, faults, *more):
    found = gridmend("restore", "--feeder", feeder, "--faults", faults, "--json", *more)
    return json.loads(found.out)


@pytest.mark.parametrize(
    ("name", "load_kw", "lines", "ties"),
    [
        ("two_transformers.json", 15_000, 4, 1),
        ("fullwidth-space", 2160, 8, 2),
        ("blank-load", 2160, 8, 2),
        ("pandapower_1x.json", 700, 3, 1),
        ("zero_base_kv.m", 900, 4, 1),
        ("appended_tie.m", 900, 5, 2),
        ("plot_after_tables.m", 900, 4, 1),
        ("wide-format.xlsx", 2160, 8, 2),
    ],
)
def test_ordinary_files_load(name, load_kw, lines, ties):
    result = gridmend("feeder", INPUTS / name, "--json")
    report = json.loads(result.out)
    assert (report["intact_served_kw"], report["lines"], report["ties"]) == (load_kw, lines, ties)
    assert "warning" not in result.err


def test_parallel_transformers_restore_as_in_pandapower():
    report = restore(INPUTS / "two_transformers.json", 0)
    assert (report["served_kw"][-1], round(report["ac_min_voltage_pu"], 3)) == (15_000, 1.029)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "name", "parts"),
    [
        ("feeder", "formula-optional.xlsx", ["cell G2 is a formula with no saved result"]),
        ("feeder", "farrow.xlsx", ["1,048,576 rows"]),
        ("feeder", "dims.mat", ["claims the size"]),
        (
            "feeder",
            "own_headers",
            ["base_kv is", "substation is", "x_ohm is", "'Node'", "'Status'"],
        ),
        ("sweep", "ties-short.yaml", ["[from_bus, to_bus, r_ohm, x_ohm]"]),
    ],
)
def test_a_refusal_gives_the_true_cause(command, name, parts):
    message = gridmend(command, INPUTS / name, expect=2).err
    assert [part for part in parts if part not in message] == []


@pytest.mark.parametrize(
    ("name", "doubt"),
    [("canfail-x-blank", "blank means yes"), ("volts", "probably volts"), ("gbk", "--encoding")],
)
def test_a_doubt_reaches_every_command(tmp_path, name, doubt):
    sweep = sweep_file(tmp_path, agents="random", feeders=str(INPUTS / name))
    for words in (
        ("feeder", INPUTS / name),
        ("restore", "--feeder", INPUTS / name, "--faults", "North 2"),
        ("sweep", sweep, "--dry-run"),
    ):
        assert doubt in gridmend(*words).err


@pytest.mark.parametrize(
    ("name", "typed", "faults"),
    [
        ("line-0101", "0102", ["0102"]),
        ("line-0101", "102, north 3", ["0102", "North 3"]),
        ("nbsp-one-table", "North 2", ["North\xa02"]),
        ("comma-name", "Mill, east", ["Mill, east"]),
        ("comma-name", "South 1,Mill, east, North 3", ["Mill, east", "North 3", "South 1"]),
        ("fullwidth-space", "School-東京 変電所", ["North 2"]),
    ],
)
def test_names_are_found_as_typed_and_shown_as_saved(name, typed, faults):
    assert restore(INPUTS / name, typed)["faults"] == faults


def test_flags_as_typed(tmp_path):
    assert restore("bw33", "5-6 19-2", "--faults", "9")["faults"] == [5, 9, 18]
    assert restore("bw33", 3, "--agent", "random", "--hybrid=False")["agent"] == "random"
    assert "var_kvar" in restore("bw33", 3, "--hybrid=yes")
    assert "none joins those" in gridmend("restore", "--faults", "5-9", expect=2).err
    tied = gridmend("feeder", INPUTS / "cjk", "--ties", "=1+1:../x:1:1", "--capacitors", "../x:5")
    assert "=1+1-../x" in tied.out
    flags = ["--agent=random", "-k", "1-2", "--episodes", "1e3", "--wandb", "no", "--jobs", 1]
    printed = gridmend("train", *flags, "--out", tmp_path, "--json").out
    assert [json.loads(line)["scenarios"] for line in printed.splitlines()] == [32, 106]


def test_a_code_page_can_be_named():
    text = (INPUTS / "gbk/lines.csv").read_text("gbk")
    name = text.splitlines()[1].split(",")[0]
    assert restore(INPUTS / "gbk", name, "--encoding", "gbk")["faults"] == [name]


def test_leading_zeros_leave_a_feeders_identity_as_released(tmp_path):
    for table in ("buses.csv", "lines.csv"):
        text = (INPUTS / "line-0101" / table).read_text()
        (tmp_path / table).write_text(text.replace("\n0", "\n"))
    assert load_feeder(tmp_path).digest == load_feeder(INPUTS / "line-0101").digest


def test_a_lone_seed_says_how_to_ask_for_that_many():
    result = gridmend("sweep", INPUTS / "seeds5.yaml", "--dry-run")
    assert "seed 5" in result.out
    assert "seeds: 0..4" in result.err


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_plot_of_any_script_warns_once_at_most(tmp_path):
    line = load_feeder(INPUTS / "cjk").lines[1].name
    words = "restore", "--feeder", INPUTS / "cjk", "--faults", line, "--plot", tmp_path / "a.png"
    assert gridmend(*words).err.count("font") <= 2  # one warning names it twice
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_blank_lines_in_a_pack(tmp_path):
    flood = gridmend("leaderboard", INPUTS / "blank.jsonl.xz", "--out", tmp_path, expect=1)
    assert "too many lines that are no record" in flood.err
    (tmp_path / "a.jsonl.xz").write_bytes(lzma.compress(RECORD + b"\r\n\n"))
    assert "village N-1" in gridmend("leaderboard", tmp_path / "a.jsonl.xz").out


RECORD = min(ROOT.glob("tests/stored/v1/runs/*/record.json")).read_bytes()
JUNK = [b"1e999", b"-1", b"null", b"[]", b'"', b"9" * 5000, b"1e308,", b"\xff", b"{}", b","]


@given(st.integers(0, len(RECORD)), st.sampled_from(JUNK), st.integers(0, 6))
@settings(max_examples=400)
def test_damaged_records_are_whole_or_refused(at, junk, cut):
    try:
        record = parse_record(RECORD[:at] + junk + RECORD[at + cut :], "here")
        assert record.id == parse_record(RECORD, "here").id
    except InputError as error:
        assert str(error).startswith("here: ")


def test_output_survives_any_encoding(tmp_path):
    words = "leaderboard", ROOT / "docs/paper/runs", "--out", tmp_path
    assert "2 ~" in finish(start(*words, env={"PYTHONIOENCODING": "cp1252"}, encoding="cp1252")).out


@pytest.mark.slow
def test_nothing_needs_posix_modules():
    code = (
        "import sys, pkgutil, importlib, psutil, gridmend\n"
        "sys.modules.update(resource=None, fcntl=None, pwd=None, termios=None)\n"
        "for m in pkgutil.walk_packages(gridmend.__path__, 'gridmend.'):\n"
        "    if not any(part in m.name for part in ('tracking', 'ray', 'tuning', 'learning')):\n"
        "        importlib.import_module(m.name)\n"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_ctrl_c_ends_a_compiled_solve():
    words = "restore", "--feeder", INPUTS / "mid1200", "--faults", "2,5,12", "--time-limit-s", 9999
    code = (
        "import threading, time; from gridmend.cli import main\n"
        "def watch():\n"
        "    while not any(t.name == 'gridmend-solve' for t in threading.enumerate()):\n"
        "        time.sleep(0.01)\n"
        "    print('solving', flush=True)\n"
        "threading.Thread(target=watch, daemon=True).start(); main()"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", code, *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert process.stdout.readline() == "solving\n"
    os.kill(process.pid, signal.SIGINT)
    assert "Traceback" not in finish(process, expect=130).err


def test_version_help_and_completion():
    assert gridmend("--version").out == f"gridmend {api.__version__}\n"
    assert gridmend("restore", "-h").out == gridmend("restore", "--help").out
    asked = {"_GRIDMEND_COMPLETE": "complete_bash", "COMP_WORDS": "gridmend res", "COMP_CWORD": "1"}
    assert finish(start(env=asked)).out.split() == ["restore"]
