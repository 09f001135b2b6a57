"""Markdown, as the pages show it."""

from occlib.tools.book import pages


def test_links_between_notebooks_become_links_between_pages():
    text = "See [the *audit*](12_audit.ipynb) and [a file](notes.md)."
    assert '<a href="12_audit.html">the <em>audit</em></a>' in pages.markdown(text)
    assert (
        pages.markdown(text, linked=False).strip()
        == '<p>See the <em>audit</em> and <a href="notes.md">a file</a>.</p>'
    )
