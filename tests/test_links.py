import re

import pytest

from tests.support.places import ROOT

FOLDERS = ("benchmarks", "deploy", "docs", "edge_agent", "examples", "feedercast", "models", "trainer")
SKIPPED = ROOT / "benchmarks/out"  # the peers' environments


def files(*patterns):
    found = (file for folder in FOLDERS for pattern in patterns for file in (ROOT / folder).rglob(pattern))
    return sorted(file for file in found if not file.is_relative_to(SKIPPED))


PAGES = [*sorted(ROOT.glob("*.md")), *files("*.md")]


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.S | re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each as its file and its anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def leads_somewhere(target, anchor):
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_within_the_project_leads_somewhere(page):
    assert [link for link in links(page) if not leads_somewhere(*link)] == []


def test_every_page_that_the_source_names_exists():
    named = {
        link
        for file in files("*.py", "*.sh", "*.toml", "*.acl", "*.yml", "*.service", "*.html")
        for link in re.findall(r"\b(docs/[\w-]+/[\w-]+\.md)#?([\w-]*)", file.read_text())
    }
    assert named
    assert [(path, anchor) for path, anchor in named if not leads_somewhere(ROOT / path, anchor)] == []


def test_the_index_lists_every_page():
    listed = {target for target, _ in links(ROOT / "docs/README.md")}
    assert {page.resolve() for page in ROOT.glob("docs/*/*.md")} - listed == set()
