"""The manual's commands run, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from twin.cli import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted(str(path.relative_to(ROOT)) for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")])


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S)


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")])
def test_the_shell_examples_run_in_an_empty_folder(page, tmp_path):
    assert run(["bash", "-euc", "".join(blocks(page, "sh"))], tmp_path)


def test_the_python_examples_run(tmp_path):
    assert "Fouling costs" in run([sys.executable, "-c", "".join(blocks("docs/python-api.md", "python"))], tmp_path)


def test_the_first_commands_of_the_readme_are_make_targets():
    demo, test = (shlex.split(line, comments=True) for line in blocks("README.md", "console")[0].splitlines())
    assert "hxtwin demo" in run([*demo, "--dry-run"], ROOT)
    assert "pytest" in run([*test, "--dry-run"], ROOT)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any("hxtwin " in block for block in blocks(page, "console"))]
)
def test_examples_that_need_a_server_use_real_commands_and_options(page):
    commands = typer.main.get_command(app).commands
    for block in blocks(page, "console"):
        for name, rest in re.findall(r"^(?:\$ )?hxtwin (\w+)(.*)", block.replace("\\\n", " "), re.M):
            known = {
                option for parameter in commands[name].params for option in (*parameter.opts, *parameter.secondary_opts)
            }
            assert {word for word in shlex.split(rest, comments=True) if word.startswith("--")} <= known


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}, (
                target
            )


def test_every_command_is_in_the_manual():
    assert {
        name for name in typer.main.get_command(app).commands if f"`{name}" not in text_of("docs/commands.md")
    } == set()
