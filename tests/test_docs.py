"""The docs' examples are run.

A page's `sh` and `python` blocks run in order, in a folder that holds `data/`, `pipelines/` and a
small `demo-output/`. A `console` block needs the reader's own files or machines, so only its flags
and script names are checked.
"""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import typer

import mobiambulance
from mobiambulance.cli.main import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    return [block for block in BLOCK.findall(page.read_text()) if block[0] in languages]


def commands(script):
    lines = (line.removeprefix("$ ").strip() for line in script.replace("\\\n", " ").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def all_commands(group=None, path=()):
    group = group or typer.main.get_command(build_app())
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from all_commands(command, (*path, name))
        else:
            flags = {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)}
            yield (*path, name), {flag for flag in flags if flag.startswith("-")}


@pytest.fixture(scope="module")
def demo_output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "demo-output"
    mobiambulance.run_demo(folder, small=True, engine="local", simulator="graph")
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh", "python")], ids=lambda page: page.name
)
def test_examples_run(page, demo_output, tmp_path, monkeypatch, run_cli):
    for folder in (ROOT / "data", ROOT / "pipelines", demo_output):
        shutil.copytree(folder, tmp_path / folder.name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "__main__"}
    for language, code in blocks(page, "sh", "python"):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for command in commands(code):
            if command.startswith("mobiambulance "):
                exit_code, _, errors = run_cli(*shlex.split(command, comments=True)[1:])
                assert exit_code == 0, f"{command}\n{errors}"
            else:
                subprocess.run(["bash", "-c", command], check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_flags_scripts_and_links_exist(page):
    flags_of = dict(all_commands())
    for _, script in blocks(page, "console"):
        for line in commands(script):
            if call := re.match(r"(?:\S*/)?mobiambulance ([a-z].*)", line):
                words = call[1].split()
                name = tuple(words[:2] if words[0] == "freeway" else words[:1])
                assert set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", call[1])) <= flags_of[name], line
    text = page.read_text()
    for script in re.findall(r"\b(?:benchmarks|pipelines|notebooks)/[\w/.-]+\.\w+", text):
        assert (ROOT / script).exists(), script
    for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), link


def test_every_command_page_and_public_name_is_documented():
    reference = (ROOT / "docs/cli.md").read_text()
    assert [name for name, _ in all_commands() if f"`{' '.join(name)}" not in reference] == []
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    api = (ROOT / "docs/python-api.md").read_text()
    for package in (mobiambulance, mobiambulance.freeway):
        for name in package.__all__:
            assert f"`{name}" in api and getattr(package, name).__doc__, name
