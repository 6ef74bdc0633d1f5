"""The manual's examples run, its links lead somewhere, and it describes all that is public."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from how_to_checks import CHECKS

import fermicirc as fc
from fermicirc.encodings import registry

ROOT = Path(__file__).parents[1]
TOP_PAGES = [ROOT / name for name in ("README.md", "CONTRIBUTING.md", "CHANGELOG.md")]
PAGES = [*TOP_PAGES, *sorted((ROOT / "docs").rglob("*.md"))]
SLOW_PAGES = (
    "reference.md",
    "encodings.md",
    "fitting.md",
    "how-to/mitigation.md",
    "how-to/disorder.md",
    "how-to/greens-function.md",
    "how-to/laser-pulse.md",
    "how-to/long-chain.md",
    "how-to/large-lattice.md",
)
# The benchmarks run these two pages at their full size.
SMALLER = {
    "long-chain.md": {"grid(60)": "grid(4)"},
    "large-lattice.md": {"grid(6, 6)": "grid(3, 2)", "--lattice 6x6": "--lattice 3x2"},
}
# Installing and testing are what CI itself does.
SETUP = ("make ", "python3 -m venv ", "pip install ", ". .venv/", "pytest", "python benchmarks/")


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def blocks_of(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def with_mark(page):
    return pytest.param(page, marks=[pytest.mark.slow] * (name_of(page) in SLOW_PAGES))


@pytest.mark.parametrize("page", list(map(with_mark, filter(blocks_of, PAGES))), ids=name_of)
def test_examples_run(page, cli, ibm, monkeypatch):
    monkeypatch.setattr(registry, "_BUILDERS", dict(registry._BUILDERS))
    shutil.copytree(ROOT / "examples", "examples")
    namespace = {"__name__": "__main__"}
    for language, code in blocks_of(page):
        for large, small in SMALLER.get(page.name, {}).items():
            code = code.replace(large, small)
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if not line.startswith(SETUP):
                program, *arguments = shlex.split(line, comments=True)
                assert program == "fermicirc"
                assert cli("", *arguments)
    if page.parent.name == "how-to":
        CHECKS[page.name](namespace)


def test_the_readme_shows_what_its_example_prints(capsys):
    pattern = r"```python\n(.*?)```\n\n```text\n(.*?)```"
    code, shown = re.search(pattern, PAGES[0].read_text(), re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == shown


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert all((page.parent / target).exists() for target in targets)


def test_the_reference_lists_exactly_the_public_names():
    table = (ROOT / "docs" / "reference.md").read_text().split("## Python")[1].split("\n### ")[0]
    cells = "".join(line.split("|")[1] for line in table.splitlines() if line.startswith("| `"))
    assert sorted(re.findall(r"`(\w+)", cells)) == fc.__all__
    assert all(getattr(fc, name).__doc__ for name in fc.__all__)
