"""Users' names stay text in every format that a table is written in."""

import re
import unicodedata
from functools import lru_cache

from tspdist.analysis.wording import printable

_LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "…": r"\dots{}",
    # At the start of a row, the \\ before would take these as its own.
    "[": "{[}",
    "*": "{*}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030c\u0327", "`'^~=.\"rvc", strict=True))


def csv_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


@lru_cache(maxsize=8192)
def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$#!@]|:(?=/)", r"\\\g<0>", printable(text))


@lru_cache(maxsize=8192)
def latex_text(text: str) -> str:
    """For pdflatex with no package."""
    return re.sub(r"-(?=-)", "-{}", "".join(map(_latex_character, as_latex_prints(text))))


def as_latex_prints(text: str) -> str:
    """A letter that it lacks is written as its code point."""
    letters = unicodedata.normalize("NFC", printable(text))
    return "".join(letter if _latex_character(letter) else f"(U+{ord(letter):04X})" for letter in letters)


def _latex_character(character: str) -> str:
    """Empty if it has none."""
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return ""
