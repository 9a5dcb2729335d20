"""The manual stays short, its links lead somewhere, and its reference is current."""

import re

import pytest

from harness import TESTS
from reference import generated

ROOT = TESTS.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"
    assert page.stem == "README" or f"{page.name})" in (ROOT / "docs/README.md").read_text()


def test_the_manual_has_at_most_39000_words():
    assert sum(len(page.read_text().split()) for page in PAGES) <= 39_000


def test_the_reference_is_current():
    for file, content in generated().items():
        assert file.read_text() == content, f"{file.name} is out of date; run ./dev docs"
