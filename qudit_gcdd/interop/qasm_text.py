"""What DITQASM and OpenQASM share: comments, and the header that tells them apart."""

import re

from qudit_gcdd.errors import FileFormatError

_COMMENT = re.compile(r'"[^"\n]{0,4096}"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_HEADER = re.compile(r"\s*(DITQASM|OPENQASM)\b\s*(\d*)", re.IGNORECASE)


def without_comments(text: str) -> str:
    """The text with spaces in place of its comments, so that lines and columns stay."""

    def blank(match: re.Match[str]) -> str:
        found = match[0]
        if found.startswith("/*") and not found[2:].endswith("*/"):
            raise FileFormatError(f"{place(text, match.start())}: this comment is never closed")
        if found.startswith('"'):
            return found
        return "\n".join(" " * len(line) for line in found.split("\n"))

    return _COMMENT.sub(blank, text)


def place(text: str, index: int) -> str:
    """The line and column of a character."""
    line, start = text.count("\n", 0, index) + 1, text.rfind("\n", 0, index)
    return f"line {line}, column {index - start}"


def dialect(code: str, headed: bool = False) -> str | None:
    """One of "DITQASM", "OPENQASM 2" and "OPENQASM 3", or None if the code does not show which.

    With `headed`, only a header counts. Otherwise so does a declaration that only one of them has.
    """
    if header := _HEADER.match(code):
        return "DITQASM" if header[1].upper() == "DITQASM" else f"OPENQASM {header[2]}"
    if not headed and re.search(r"\bqreg\s+\w+\s*\[\s*\d+\s*\]\s*\[", code):
        return "DITQASM"
    if not headed and re.search(r'\bqubit\b|"stdgates\.inc"', code):
        return "OPENQASM 3"
    return None
