"""The manual's examples, run page by page in an empty folder.

Blocks marked `console` need a cluster or hours, and those marked `text` show what the examples print.
"""

import re
import shlex
from pathlib import Path

import pytest

from qdflow.cluster.profile import parse_profile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```(sh|python|toml|yaml|text)\n(.*?)^```", re.S | re.M)
LONG_NUMBER = re.compile(r"\d+\.\d{6,}")  # energies, as opposed to the times and residuals that differ between runs


def has_examples(page):
    return any(language != "text" for language, _ in EXAMPLE.findall(page.read_text()))


@pytest.mark.long
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, command, capsys):
    Path("workflows").symlink_to(ROOT / "workflows")
    namespace, printed = {}, ""
    for language, text in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(text, namespace)
            printed += capsys.readouterr().out
        elif language == "text":
            numbers = [float(number) for number in LONG_NUMBER.findall(printed)]
            for shown in LONG_NUMBER.findall(text):
                assert pytest.approx(float(shown), abs=2e-6) in numbers
        elif language == "yaml":
            assert parse_profile(text, page.name).resources.workers
        elif language == "toml":
            Path("example.toml").write_text(text)
            assert command("plan example.toml")[0] == 0
        else:
            for program, *words in filter(None, (shlex.split(line, comments=True) for line in text.splitlines())):
                status, out, err = command("", *words)
                printed += out
                assert (program, status) == ("qdflow", 0), err


def test_links_within_the_checkout_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https://)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
