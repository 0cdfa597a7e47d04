"""Runs the manual: each page's Python blocks and `flowrel` lines, in order, beside a copy of examples/.

Lines that name a --scheduler need a cluster, so they are only parsed.
"""

import re
import shlex
import shutil

import matplotlib
import pytest

import flowrel as fr
from flowrel.cli import build_parser, main
from support import ROOT

matplotlib.use("agg")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^|^\$|&&) *(?:\S*/|python3? -m )?flowrel ([^&|>\n]*)", re.MULTILINE)


@pytest.mark.filterwarnings("ignore::flowrel.InputWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    names = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "python":
            exec(compile("\n" * text.count("\n", 0, block.start(2)) + code, str(page), "exec"), names)
        elif language in ("", "sh", "bash", "shell", "console"):
            for line in COMMAND.findall(code.replace("\\\n", " ")):
                words = shlex.split(line, comments=True)
                if "--scheduler" in words:
                    assert build_parser()[0].parse_args(words).scheduler
                else:
                    assert main(words) == 0, f"flowrel {line}: {capsys.readouterr().err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything():
    api, command = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "command.md"))
    assert [name for name in fr.__all__ if not re.search(rf"`(fr\.)?{name}\b", api)] == []
    assert [name for name in build_parser()[1].parsers if f"`{name}`" not in command] == []
