"""The text of the manual's pages."""

from tests.support.data import ROOT

DOCS = ROOT / "docs"


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def section(page, title):
    return text_of(page).split(f"\n## {title}\n")[1].partition("\n## ")[0]
