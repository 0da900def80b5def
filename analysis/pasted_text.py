"""The dashes, spaces and quotes that text brings along from a PDF, a word processor or a web page."""

import re

_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d"
_SPACES = "\u00a0\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000"
_INVISIBLE = "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_TYPED = str.maketrans(_DASHES + _SPACES, "-" * len(_DASHES) + " " * len(_SPACES), _INVISIBLE)

_TOML_PART = re.compile(
    r"""(?P<text>"{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)"""
    r"""|[“„”](?P<curly_double>[^“„”"\n]*)[“”"]|[‘‚’](?P<curly_single>[^‘‚’'\n]*)[‘’']"""
    r"|[^\x00-\x7f]",
    re.DOTALL,
)


def as_typed(text: str) -> str:
    """Replace each dash by a hyphen and each special space by a plain one. Drop invisible characters."""
    return text.translate(_TYPED)


def toml_as_typed(text: str) -> str:
    """Apply `as_typed` outside a TOML file's strings and comments, and straighten the quotes around strings.

    TOML allows none of these characters there, so a valid file is not changed.
    """

    def mended(part: re.Match[str]) -> str:
        if part["text"] is not None:
            return part["text"]
        if part["curly_double"] is not None:
            return f'"{part["curly_double"]}"'
        if part["curly_single"] is not None:
            return f"'{part['curly_single']}'"
        return as_typed(part[0])

    return _TOML_PART.sub(mended, text)
