"""Run the examples of every page, each page in an empty folder, and compare what the page shows.

- Python blocks share one namespace. In sh blocks, the `derive` commands are run.
- A text block is all that the example before it prints. A command may fail only if its error is
  shown there.
- A comment that trails an expression is its result: what it prints, or else its `repr`. A remark
  there follows two hyphens: `1 / 4  # 0.25 -- exactly`, `f()  # -- slow`.
  No other comment may show a result.
- In both, spacing is free and `...` stands for any text.
- A block after `<!-- file: name -->` is written to that file. Code after `<!-- not run -->` is
  skipped, and can have no output shown.
"""

import ast
import contextlib
import doctest
import io
import re
import shlex
import sys
from pathlib import Path

import pytest
from cli.running import run

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (?:file: (\S+)|(not run)) -->\n+)?```(\w*)\n(.*?)```", re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def compare(shown, found):
    # Spaces are dropped beside brackets too, where NumPy and sympy pad their entries.
    wanted, got = (re.sub(r"(?<=\[)\s+|\s+(?=[],])", "", each.strip()) for each in (shown, found))
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    is_same = doctest.OutputChecker().check_output(wanted, got, flags)
    assert is_same, f"The page shows\n{shown}\nbut the example gives\n{found}"


def run_python(text, namespace):
    lines, printed = text.encode().splitlines(), ""
    for node in ast.parse(text).body:
        is_expression = isinstance(node, ast.Expr)
        tree = ast.Expression(node.value) if is_expression else ast.Module([node], [])
        with contextlib.redirect_stdout(io.StringIO()) as output:
            value = eval(compile(tree, "<example>", "eval" if is_expression else "exec"), namespace)
        printed += output.getvalue()
        comment = lines[node.end_lineno - 1][node.end_col_offset :].decode().partition("# ")[2]
        if is_expression and (shown := re.split(r"(?:^| )-- ", comment)[0].strip()):
            compare(shown, output.getvalue() or repr(value))
    return printed


def run_commands(text):
    """What the commands print, and whether any failed."""
    printed, failed = "", False
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("derive "):
            assert not failed, printed
            result = run(*shlex.split(line, comments=True)[1:])
            failed = result.exit_code != 0
            printed += result.stdout + result.stderr * failed
    return printed, failed


def run_page(page):
    namespace, printed, failed = {"__name__": "example"}, None, False
    for file, is_skipped, language, text in BLOCK.findall(page):
        if language == "text" and not file:
            assert printed is not None, f"No example that is run comes just before\n{text}"
            compare(text, printed)
            printed, failed = None, False
            continue
        assert not failed, printed
        printed = None
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif not is_skipped:
            assert language in ("python", "sh"), f"Mark as python, sh, text or not run:\n{text}"
            is_python = language == "python"
            printed, failed = (
                (run_python(text, namespace), False) if is_python else run_commands(text)
            )
    assert not failed, printed


@each_page
def test_examples_give_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    run_page(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page",
    [
        "```python\nprint(1)\n```\n```text\n2\n```",
        "```python\n1 + 1  # 3 -- a remark\n```",
        "```python\nprint(1)  # 2\n```",
        "```python\n'abc', 2  # ('abc', 3)\n```",
        "<!-- not run -->\n```python\nprint(1)\n```\n```text\n1\n```",
        "```\n1\n```",
        "```sh\nderive fit nothing nowhere.csv\n```",
    ],
)
def test_a_wrong_page_fails(page):
    with pytest.raises(AssertionError):
        run_page(page)


def anchors(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


@each_page
def test_links_lead_somewhere(page):
    text = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for target, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([^)]*))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), (target, anchor)
