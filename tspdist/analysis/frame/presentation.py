"""report.yaml, in which a user says how a study's results are shown."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import yaml

from tspdist.errors import InputError, unknown
from tspdist.formats.text import as_written
from tspdist.store.folder import StudyFolder
from tspdist.store.study_parts import StudyPart

FILE = StudyPart.PRESENTATION.value
PAGE_WIDTH = 7.0  # inches: the text of a two-column paper
NARROWEST, WIDEST = 2.5, 20
_KEYS = ("labels", "gap_to", "width")
_EXAMPLE = "- {label: LK, algorithm: lin_kernighan}"


class LabelRule(NamedTuple):
    label: str
    wanted: Mapping[str, Any]  # values as they were written, by keys such as algorithm.rounds


class Presentation(NamedTuple):
    rules: Sequence[LabelRule] = ()
    gap_to: str | None = None
    width: float = PAGE_WIDTH
    fault: str | None = None  # why the file cannot be read

    @classmethod
    def of(cls, folder: StudyFolder) -> "Presentation":
        """It never raises: a slip in this file must not stop a run, or `forget`."""
        try:
            data = folder.presentation()
            return _parsed(as_written(data, "it").content) if data else cls()
        except InputError as error:
            return cls(fault=str(error))


def _parsed(text: str) -> Presentation:
    try:
        content = yaml.load(text, yaml.BaseLoader) or {}  # all is text, so that a label may be 1.10 or no
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(" ".join(str(error).replace('in "<unicode string>",', "in").split())) from None
    if not isinstance(content, dict):
        raise InputError(f"it must hold keys and their values. Valid: {', '.join(_KEYS)}")
    for key in content:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    given = {key: value for key, value in content.items() if value not in ("", "null", "~")}
    labels, gap_to = given.get("labels", []), given.get("gap_to")
    if not isinstance(labels, list):
        raise InputError(f"labels must be a list, with lines such as `{_EXAMPLE}`")
    if not isinstance(gap_to, str | None):
        raise InputError("gap_to must be one label, one algorithm, or bound")
    return Presentation(list(map(_rule, labels)), gap_to, _width(given.get("width", PAGE_WIDTH)))


def _rule(entry: Any) -> LabelRule:
    needed = [entry.get("label"), entry.get("algorithm")] if isinstance(entry, dict) else [None]
    if not all(isinstance(text, str) and text.strip() for text in needed):
        raise InputError(f"each of the labels needs a label and an algorithm, as in `{_EXAMPLE}`, unlike {entry}")
    wanted = {key: value for key, value in entry.items() if key != "label"}
    for key in wanted:
        if key not in ("algorithm", "version") and not key.startswith(("algorithm.", "budget.")):
            raise InputError(
                f"the label {entry['label']} has the unknown key '{key}'. Valid: algorithm, algorithm.<parameter>, "
                "budget.<key>, version. Put a label that has a comma in quotes"
            )
    return LabelRule(entry["label"], wanted)


def _width(written: Any) -> float:
    width = number_in(written)
    if not NARROWEST <= width <= WIDEST:
        raise InputError(f"width must be a number of inches from {NARROWEST} to {WIDEST}, not {written}")
    return width


def number_in(written: Any) -> float:
    """NaN if it is none."""
    try:
        return float(written)
    except (TypeError, ValueError):
        return math.nan
