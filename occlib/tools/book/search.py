"""The text of every page, section by section, for a search that needs no server."""

import re
from collections.abc import Mapping
from html import unescape

_UNREAD = re.compile(r"<(script|style|nav|math|pre|head)\b.*?</\1>", re.S)
_HEADING = re.compile(r'<h2 id="([^"]*)">(.*?)</h2>', re.S)
_INLINE = re.compile(r"</?(?:a|b|code|em|strong)\b[^>]*>")


def _text(html: str) -> str:
    words = re.sub(r"<[^>]*>", " ", _INLINE.sub("", html)).split()
    return unescape(" ".join(words))


def sections(pages: Mapping[str, str], titles: Mapping[str, str]) -> list[dict[str, str]]:
    """Each section's address, page, heading and words. The text before the first heading is a section too."""
    found = []
    for name, page in pages.items():
        parts = ["", "", *_HEADING.split(_UNREAD.sub("", page))]
        for anchor, heading, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            address = f"{name}.html#{anchor}".removesuffix("#")
            found.append(
                {"address": address, "page": titles[name], "heading": _text(heading), "text": _text(body)}
            )
    return found
