"""The manual's examples run, and its links lead somewhere.

A page's python blocks and the `$` lines of its console blocks run in order, in an empty folder.
"""

import re
import shlex

import pytest

import decomposition
import rwsp
from tests.launch import ROOT, python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("examples/**/*.md")]


def examples(page):
    return re.findall(r"^```(python|console)\n(.*?)^```", page.read_text(), re.M | re.S)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for kind, text in examples(page):
        if kind == "python":
            exec(compile(text, name(page), "exec"), names)
        else:
            for line in re.findall(r"^\$ (.*)", text, re.M):
                python("-m", *shlex.split(line), cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            anchors = [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in anchors, f"{path}#{anchor}"


def test_every_page_and_public_name_is_listed():
    readme, reference = (ROOT / "README.md").read_text(), (ROOT / "docs/api.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
    public = [*rwsp.__all__, *decomposition.__all__]
    assert [word for word in public if not re.search(rf"`{word}\b", reference)] == []
