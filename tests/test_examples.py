"""Every example in the docstrings, the manual and the tutorials."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import qiskit_vqt
from qiskit_vqt._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.ipynb"))
NUMBER = re.compile(r"\d+\.\d+")
# A block that follows "`name`:" is a file for later examples. Other text is what they printed.
BLOCK = re.compile(r"(?:^`([\w.]+)`:\n\n)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def public_members():
    """Yield each public name, and each public method that a public class has from this package."""
    for name in qiskit_vqt.__all__:
        yield name, (thing := getattr(qiskit_vqt, name))
        for member, method in (
            inspect.getmembers(thing, inspect.isroutine) if isinstance(thing, type) else ()
        ):
            if member[0] != "_" and getattr(method, "__module__", "").startswith("qiskit_vqt"):
                yield f"{name}.{member}", method


def test_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for text, name in {thing.__doc__: name for name, thing in public_members()}.items():
        runner.run(parser.get_doctest(text or "", dict(vars(qiskit_vqt)), name, None, None))
    assert runner.tries >= 50
    assert runner.failures == 0


@pytest.mark.parametrize("name", [n for n in qiskit_vqt.__all__ if n.islower()])
def test_a_public_function_documents_its_arguments_result_and_errors(name):
    function = getattr(qiskit_vqt, name)
    wanted = [f"{each}:" for each in inspect.signature(function).parameters]
    assert [x for x in (*wanted, "Returns:", "Raises:", ">>>") if x not in function.__doc__] == []


def assert_same_report(printed, shown):
    """The words are the same and the figures close, but for the solver's effort."""
    printed, shown = (text.partition("converged")[0] for text in (printed, shown))
    assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
    found, expected = ([*map(float, NUMBER.findall(text))] for text in (printed, shown))
    assert found == pytest.approx(expected, rel=0.02, abs=1e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_manual(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {}
    for file_name, language, code in BLOCK.findall(text):
        if file_name:
            Path(file_name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, namespace)
        elif language == "text":
            assert_same_report(capsys.readouterr().out, code)
        for arguments in re.findall(r"^qiskit-vqt (.*)", code, re.MULTILINE):
            assert main(shlex.split(arguments)) == 0
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_every_public_name_is_in_the_api_page():
    text = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert [name for name in qiskit_vqt.__all__ if f"   {name}\n" not in text] == []


@pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.stem)
def test_tutorial(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
