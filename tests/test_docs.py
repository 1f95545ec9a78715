import re
import shlex

import matplotlib
import matplotlib.pyplot as plt
import pytest
from support import ROOT

from epicompose.cli import main

matplotlib.use("agg")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def unmet(promised, printed):
    remaining = (line.strip() for line in printed)
    return [line for line in promised if line.strip() not in remaining]


def test_a_promise_is_not_met_by_part_of_a_line_or_out_of_order():
    assert unmet(["forward"], ["double-forward"]) == ["forward"]
    assert unmet(["2", "1"], ["1", "2"]) == ["1"]
    assert unmet(["1", "2"], ["1", "more", "2"]) == []


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda page: page.name)
def test_the_examples_run_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    """A line that starts `# > ` must be a whole line of what its block prints, in the same order."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)
        printed = capsys.readouterr().out.splitlines()
        assert unmet(re.findall(r"^# > (.*)", block, re.MULTILINE), printed) == [], printed
    plt.close("all")
    assert len(namespace) > 2


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "text")], ids=lambda page: page.name)
def test_a_sample_of_output_is_all_that_the_example_before_it_prints(page, capsys):
    fenced = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    namespace = {"__name__": "__main__"}
    printed = None
    for language, block in fenced:
        if language == "python":
            exec(compile(block, str(page), "exec"), namespace)
            printed = capsys.readouterr().out
        elif language == "text":
            assert printed == block


def test_the_command_line_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "command-line.md"
    (tmp_path / "my_model.py").write_text(blocks(page, "python")[0])
    (tmp_path / "cases.csv").write_text(blocks(page, "csv")[0])
    commands = [line for block in blocks(page, "sh") for line in block.splitlines()]
    assert commands
    for command in commands:
        assert main(shlex.split(command, comments=True)[1:]) == 0, command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([^)#\s]+\.\w+)[^)]*\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
