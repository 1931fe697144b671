"""The edge lists that NetworkX writes, with a dictionary of attributes on each line."""

import re
from collections.abc import Iterator
from dataclasses import replace

from tspdist.formats.containers.stored_table import StoredTable
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import Text

_MOST_ATTRIBUTES = 20
_NETWORKX = re.compile(r"([^\s{]++)\s++([^\s{]++)\s++\{([^{}]*+)\}\s*+")
_ATTRIBUTE = re.compile(r"""['"]([^'"]{1,100})['"]: *+(?:np\.\w++\()?([^,()]*+)""")


def _edge_lines(text: Text) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in text.lines() if not line.startswith("#"))


def is_networkx(text: Text) -> bool:
    _, first = next(_edge_lines(text), (0, ""))
    return bool(_NETWORKX.fullmatch(first))


def networkx_table(text: Text, options: ReadOptions) -> StoredTable:
    """Lines like 0 1 {'weight': 12}. The first says which attributes are columns."""
    keys, rows = list[str](), list[list[str]]()
    for number, line in _edge_lines(text):
        if not (match := _NETWORKX.fullmatch(line)):
            raise text.error(number, "expected an edge such as 0 1 {'weight': 12}, like the lines before")
        attributes = dict(_ATTRIBUTE.findall(match[3]))
        if not rows:
            keys = list(attributes)[:_MOST_ATTRIBUTES]
        rows += [[]] * (number - len(rows) - 1)  # so that each row has its line's number
        rows.append([match[1], match[2], *(attributes.get(key, "") for key in keys)])
    return StoredTable(text.counted_in("row"), replace(options, decimal="point"), rows, ["from", "to", *keys])
