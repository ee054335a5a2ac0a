"""Every example in the docstrings, the manual and the tutorials."""

import doctest
import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import qiskit_vqt
from qiskit_vqt._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A block that follows "`name`:" is a file for later examples.
BLOCK = re.compile(r"(?:^`([\w.]+)`:\n\n)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_docstrings():
    runner = doctest.DocTestRunner()
    for name in qiskit_vqt.__all__:
        thing = getattr(qiskit_vqt, name)
        for test in doctest.DocTestFinder().find(thing, name, False, dict(vars(qiskit_vqt))):
            runner.run(test)
    assert runner.tries >= 10
    assert runner.failures == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {}
    for file_name, language, code in BLOCK.findall(text):
        if file_name:
            Path(file_name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, namespace)
        for arguments in re.findall(r"^qiskit-vqt (.*)", code, re.MULTILINE):
            assert main(shlex.split(arguments)) == 0
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_every_public_name_is_in_the_api_page():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in qiskit_vqt.__all__ if f"`{name}" not in text] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda path: path.stem)
def test_tutorial(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
