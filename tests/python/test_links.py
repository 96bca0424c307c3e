"""Each relative link in the Markdown pages leads to a file, and to a heading if it names one."""

import re
from collections import Counter
from urllib.parse import unquote

import pytest
from manual import FENCED_BLOCK, ROOT

PAGES = sorted(
    str(path.relative_to(ROOT))
    for pattern in ["*.md", "*/*.md", "*/*/*.md"]
    for path in ROOT.glob(pattern)
    if not {"target", ".venv"} & set(path.relative_to(ROOT).parts)
)


def prose(path):
    return FENCED_BLOCK.sub("", path.read_text(encoding="utf-8"))


def anchors(path):
    """Those that GitHub gives a page's headings. It numbers a heading that comes again."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", prose(path), re.MULTILINE):
        text = re.sub(r"\]\(.*?\)", "", heading).strip().lower()
        anchor = re.sub(r"[^\w -]", "", text).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def broken_links(page):
    without_code = re.sub(r"`[^`]*`", "", prose(page))
    for link in re.findall(r"\]\(([^)\s]+)", without_code):
        if re.match(r"\w+:", link):
            continue
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_resolve(page):
    assert list(broken_links(ROOT / page)) == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text(
        "# One, `two`\n# One two\n```sh\n# three\n```\n"
        "[`x`](#one-two) [x](a.md#one-two-1) [x](https://example.org) [x](b.md) [x](a.md#three)\n"
    )
    assert list(broken_links(page)) == ["b.md", "a.md#three"]
