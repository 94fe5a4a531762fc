"""What importing the package loads, and the code in its manual."""

import importlib
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from qudit_gcdd.cli import main
from tests.released.surface import MODULES
from tests.support import HAS_DYNAMICS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def test_importing_loads_nothing_heavy():
    heavy = {"matplotlib", "qiskit_dynamics", "numba", "cirq", "qutip", "lark", "jsonschema"}
    code = "import sys, qudit_gcdd, qudit_gcdd.backends, qudit_gcdd.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "qudit_gcdd" in loaded.stdout.split()
    assert heavy.isdisjoint(loaded.stdout.split())


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples_run(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", [p for p in PAGES if code_blocks(p)], ids=lambda p: p.name)
def test_the_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": __name__}
    for block in code_blocks(page):
        if HAS_DYNAMICS or not block.startswith("# needs Qiskit 1.3"):
            exec(compile(block, str(page), "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_commands_in_the_manual_run(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    commands = re.findall(r"^qudit-gcdd (.*)$", text, re.M)
    assert commands
    for command in commands:
        assert CliRunner().invoke(main, command.split(), catch_exceptions=False).exit_code == 0


@pytest.mark.parametrize("name", [m for m in MODULES if "passes" not in m])
def test_every_public_name_is_in_the_manual(name):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    exported = importlib.import_module(name).__all__
    assert [item for item in exported if not re.search(rf"`{item}[`(]", page)] == []
