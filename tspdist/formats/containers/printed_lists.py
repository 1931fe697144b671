"""What programs print: rows of numbers in brackets, and NetworkX's edges with their dictionaries."""

import re

from tspdist.formats.containers.cell_table import StoredTable
from tspdist.formats.text import Text
from tspdist.problem.instance import FEWEST_CITIES

_COMMENT = re.compile(r"#.*")
_OPENING = re.compile(
    r"\s*+(?:[\w.]++\s*+=\s*+)?(?:(?:np\.|numpy\.)?array\s*+(?=\())?(?=[\[({])(?:[\[({]\s*+(?=[\[({]))*+"
)
_ROW = re.compile(r"[\[({]((?:[-+0-9.eE,\s]|inf|Inf|nan)*+)[\])}][\s,;]*+")
_CLOSING = re.compile(r"[\])}\s,;]*+")
_MOST_ATTRIBUTES = 20
_NETWORKX = re.compile(r"([^\s{]++)\s++([^\s{]++)\s++\{([^{}]*+)\}\s*+")
_ATTRIBUTE = re.compile(r"""['"]([^'"]{1,100})['"]: *+(?:np\.\w++\()?([^,()]*+)""")


def bracketed_table(text: Text) -> StoredTable | None:
    """None unless the file holds two or more such rows, in one list at most, and nothing else."""
    if not re.search(r"[\[({]", text.content[:4096]):
        return None
    content = _COMMENT.sub("", text.content)
    if not (opening := _OPENING.match(content)):
        return None
    rows, place = [], opening.end()
    while row := _ROW.match(content, place):
        inside = row[1].strip().removesuffix(",")
        rows.append(inside.split("," if "," in inside else None))
        place = row.end()
    if len(rows) < 2 or not _CLOSING.fullmatch(content, place):
        return None
    if sum(map(content.count, "[({")) != sum(map(content.count, "])}")):
        raise text.error("a bracket is not closed. Is the file cut short?")
    if not any(bracket in opening[0] for bracket in "[({"):
        _warn_of_instances_as_lines(text, content)
    return StoredTable(text.assuming(decimal="point"), rows)


def _warn_of_instances_as_lines(text: Text, content: str) -> None:
    counts = [len(_ROW.findall(line)) for line in content.splitlines() if line.strip()]
    if len(counts) > 1 and min(counts) >= FEWEST_CITIES:
        text.warn(
            f"all {len(counts):,} lines are read as one instance. If each is an instance, take the brackets out and "
            "set read.layout=lines; if not, put one more pair of brackets around them all"
        )


def networkx_table(text: Text) -> StoredTable | None:
    """None unless the first line is like 0 1 {'weight': 12}. It says which attributes are columns."""
    keys, rows = list[str](), list[list[str]]()
    for number, line in text.lines():
        if line.startswith("#"):
            continue
        if not (match := _NETWORKX.fullmatch(line)):
            if not rows:
                break
            raise text.at(number).error("expected an edge such as 0 1 {'weight': 12}, like the lines before")
        attributes = dict(_ATTRIBUTE.findall(match[3]))
        if not rows:
            keys = list(attributes)[:_MOST_ATTRIBUTES]
        rows += [[]] * (number - len(rows) - 1)  # so that each row has its line's number
        rows.append([match[1], match[2], *(attributes.get(key, "") for key in keys)])
    if not rows:
        return None
    return StoredTable(text.assuming(decimal="point"), rows, ["from", "to", *keys], unit="row")
