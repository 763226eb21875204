"""Switches each special case of the estimator off in turn, and shows what then fails.

    python benchmarks/special_cases.py [SWITCH...] [--on FOLDER...]

A FOLDER is a unit of a trial or a small case, such as `works/hrsg-baffle`, or a folder of them, such as `field/more/b`.
It lies in `shared` beside the checkout, and is judged by the script that lies with it. Without `--on`, each switch is
tried on the folders and the tests that it is there for. The switch `none` changes nothing.
"""

import argparse
import io
import json
import runpy
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from math import inf
from pathlib import Path
from unittest.mock import patch

import pytest
from typer.testing import CliRunner

import twin
from twin.cli import app
from twin.fit.state_filter import StateFilter

SHARED = Path(__file__).resolve().parents[2] / "shared"
NEVER = 1e-300
SENSORS = [f"field/{draw}{unit}" for draw in ("", "more/c/") for unit in ("drifting-thermometer", "stepping-meter")]


def _never_ends(state_filter: StateFilter, *_: object) -> bool:
    state_filter.on_trial -= 1
    state_filter.fallback = state_filter.fallback if state_filter.on_trial > 0 else None
    return False


SWITCHES = {
    "none": ({}, ["field"]),
    "upset": ({"fit.state_filter.StateFilter._ends_upset": _never_ends}, ["test_any_few_hours"]),
    "far-off": ({"fit.state_space.FAR_OFF_ODDS": NEVER}, ["new-cases/laminar-draft-loss", "test_a_loss_that_comes"]),
    "new-flow": ({"fit.conditions.FAR_OFF": 0.0}, ["measured", "test_a_real_substation"]),
    "soot": ({"fit.windows.blowing_time": lambda _: 0}, ["works/cement-layer"]),
    "secants": ({"fit.fitter.with_secants": lambda *given: given[-3]}, ["new-cases/meter-reads-half", "test_a_meter"]),
    "held": ({"fit.linear.HELD": 5.0}, ["works/hrsg-evaporator"]),
    "stranded": ({"fit.steps.CLEAR": inf}, ["field/no-meter", "test_a_shutdown_that"]),
    "simplicity": ({"fit.hypotheses.SIMPLICITY": 1.0, "fit.hypotheses.MOST_SIMPLICITY": inf}, ["test_no_sound_sensor"]),
    "coincidence": ({"fit.hypotheses.COINCIDENCE": NEVER}, [*SENSORS[:2], "test_a_meter_that_steps"]),
    "balance": ({"planning.history.cleanings.BALANCE_PLAY": inf}, SENSORS),
    "episodes": ({"planning.history.cleanings.ALIKE": 2.0}, ["works/condenser-debris", "test_what_comes_and_goes"]),
    "settling": ({"screen.steadiness.StepResponse.advance": lambda *_: inf}, ["cases/stepping-load"]),
}
"""For each: what to replace in `twin`, and the folders and tests that it is there for."""


def judge_unit(unit: Path) -> tuple[bool, str]:
    scorer = runpy.run_path(str(next(f / "score.py" for f in unit.parents if (f / "score.py").exists())))
    truth = json.loads((unit / "truth.json").read_text(encoding="utf-8"))
    plant = next(path for path in (unit / "plant.next.toml", unit / "plant.toml") if path.exists())
    with tempfile.TemporaryDirectory() as out:
        twin.analyze(plant, unit / "data.csv.gz", truth["baseline"], out=out)
        cells, reasons = scorer["judge"](Path(out), truth)
    return not reasons, "; ".join([f"rms {cells[1]} %, held {cells[3]} %, width {cells[4]} %", *reasons])


def judge_case(case: Path) -> tuple[bool, str]:
    sys.path.insert(0, str(SHARED / "cases"))
    import run

    def call(command: list[str], work: Path) -> "run.Outcome":
        with chdir(work):
            done = CliRunner().invoke(app, command)
        return run.Outcome(done.exit_code, done.stdout, done.stderr, work / "out", "--json" in command)

    with patch.object(run, "call", call):
        return run.run(case, json.loads((case / "case.json").read_text(encoding="utf-8")))


def judge_tests(start: str) -> tuple[bool, str]:
    """Those of the fit and of planning whose names start so."""
    folders = [str(Path(__file__).resolve().parents[1] / "tests" / name) for name in ("fit", "planning")]
    with redirect_stdout(io.StringIO()) as printed:
        status = pytest.main([*folders, "-q", "--tb=no", "-k", start])
    return status == pytest.ExitCode.OK, printed.getvalue().splitlines()[-1]


def folders_in(names: list[str]) -> list[Path]:
    patterns = ("truth.json", "case.json", "*/truth.json", "*/case.json")
    return [path.parent for name in names for pattern in patterns for path in sorted((SHARED / name).glob(pattern))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("switches", nargs="*", metavar="SWITCH", help=", ".join(SWITCHES))
    parser.add_argument("--on", nargs="+", metavar="FOLDER")
    asked = parser.parse_args()
    if unknown := set(asked.switches) - set(SWITCHES):
        parser.error(f"no such switch: {', '.join(sorted(unknown))}")
    for name in asked.switches or SWITCHES:
        replaced, usual = SWITCHES[name]
        tests = [each for each in asked.on or usual if each.startswith("test_")]
        if not (folders := folders_in(asked.on or usual)) and not tests:
            sys.exit(f"{SHARED} has no units or cases in {', '.join(asked.on or usual)}.")
        for target, value in replaced.items():
            patch(f"twin.{target}", value).start()
        for folder in folders:
            passed, text = (judge_case if (folder / "case.json").exists() else judge_unit)(folder)
            print(f"{name:13}{'PASS' if passed else 'FAIL'} {folder.relative_to(SHARED)}: {text}", flush=True)
        for start, (passed, text) in zip(tests, map(judge_tests, tests), strict=True):
            print(f"{name:13}{'PASS' if passed else 'FAIL'} {start}: {text}", flush=True)
        patch.stopall()


if __name__ == "__main__":
    main()
