"""Matches the labels of a matrix's rows to those of its columns."""


def places_among(labels: list[str], among: list[str]) -> list[int] | None:
    """Where each label is among the others, if both are the same labels: exactly, or else but for case."""
    for key in (str, str.casefold):
        places = {key(label): place for place, label in enumerate(among)}
        found = [places.get(key(label), -1) for label in labels]
        if sorted(found) == list(range(len(among))):
            return found
    return None
