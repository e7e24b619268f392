"""Imports point one way, and the docs' links lead somewhere."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PRODUCT = ("isobit", "service", "sensor_sim", "estimator")
PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").rglob("*.md"))]


def imported_packages(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("folder", PRODUCT)
def test_the_product_imports_only_what_is_installed(folder):
    """In a checkout these names import too, so nothing else would notice. `lint-imports` checks the rest."""
    barred = {*PRODUCT, "tests", "benchmarks"} - {"isobit"}
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    assert [(file, name) for file in files for name in imported_packages(file) if name in barred] == []


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_relative_links_in_the_docs_resolve():
    links = [(page, link) for page in PAGES for link in re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(page))]
    assert links
    broken = [(page.name, link) for page, link in links if "://" not in link and not resolves(page, link)]
    assert not broken, "\n".join(f"{name}: {link}" for name, link in broken)
