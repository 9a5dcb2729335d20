"""The manual's links lead somewhere, and it names every route."""

import re

import pytest

from harness import TESTS

PAGES = [TESTS.parent / "README.md", *sorted(TESTS.parent.glob("docs/*.md"))]


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"
    assert page.stem == "README" or f"({page.name})" in (page.parent / "README.md").read_text()


def test_every_route_is_on_the_http_page(daemon):
    page = (TESTS.parent / "docs/http.md").read_text()
    for path in daemon.call("GET", "/openapi.json")["paths"]:
        assert re.search(r"/[\w.]+(?=(/\{\w+\})?$)", path)[0] in page, path
