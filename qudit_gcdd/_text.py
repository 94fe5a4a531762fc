"""Showing users' labels as text, whatever they hold."""


def one_line(text: str) -> str:
    """With line breaks and terminal escapes spelled out, so that they are shown and not obeyed."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def math_free(text: str) -> str:
    """The same for Matplotlib, which would read dollar signs as mathematics."""
    return one_line(text).replace("$", r"\$")
