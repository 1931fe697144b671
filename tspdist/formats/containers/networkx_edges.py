"""The edge lists that NetworkX writes, with a dictionary of attributes on each line."""

import re
from collections.abc import Iterator

from tspdist.formats.text import Text

_MOST_ATTRIBUTES = 20
_NETWORKX = re.compile(r"([^\s{]++)\s++([^\s{]++)\s++\{([^{}]*+)\}\s*+")
_ATTRIBUTE = re.compile(r"""['"]([^'"]{1,100})['"]: *+(?:np\.\w++\()?([^,()]*+)""")


def is_networkx(text: Text) -> bool:
    first = next((line for _, line in text.lines() if not line.startswith("#")), "")
    return bool(_NETWORKX.fullmatch(first))


def networkx_rows(text: Text) -> Iterator[list[str]]:
    """Lines like 0 1 {'weight': 12}, as a header and a row for each line of the file."""
    keys, done = None, 0
    for number, line in text.lines():
        if line.startswith("#"):
            continue
        if not (match := _NETWORKX.fullmatch(line)):
            raise text.error(number, "expected an edge such as 0 1 {'weight': 12}, like the lines before")
        attributes = dict(_ATTRIBUTE.findall(match[3]))
        if keys is None:
            keys = list(attributes)[:_MOST_ATTRIBUTES]
            yield ["from", "to", *keys]
        yield from [[]] * (number - done - 1)
        yield [match[1], match[2], *(attributes.get(key, "").strip() for key in keys)]
        done = number
