"""Many instances in one file: their numbers end to end, and a list of what each one is."""

import json
import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tspdist.errors import DamagedFile
from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.store.contents.arrays import write_arrays
from tspdist.store.files import BROKEN_ARCHIVE

_FACTS = ("id", "name", "rule", "city_names", "optimum", "best_known", "distance")
_ARRAYS = ("coordinates", "weights")


def save_bundle(study: Path, name: str, instances: Sequence[Instance]) -> None:
    about = {fact: [getattr(instance, fact) for instance in instances] for fact in _FACTS}
    parts = [getattr(instance, array) for instance in instances for array in _ARRAYS]
    shapes = np.array([(0, 0) if part is None else part.shape for part in parts], np.int64)
    numbers = np.concatenate([np.zeros(0), *(part.ravel() for part in parts if part is not None)])
    text = np.frombuffer(json.dumps(about).encode(), np.uint8)
    write_arrays(study, f"instances/{name}.npz", {"about": text, "shapes": shapes, "numbers": numbers})


class Bundle:
    def __init__(self, study: Path, name: str) -> None:
        self._path = study / "instances" / f"{name}.npz"
        self.about: dict[str, list[Any]] = json.loads(self._read("about").tobytes())
        self.places = {instance_id: place for place, instance_id in enumerate(self.about["id"])}

    def _read(self, name: str) -> Any:
        try:
            with np.load(self._path, allow_pickle=False) as arrays:
                return arrays[name]
        except BROKEN_ARCHIVE as error:
            raise DamagedFile(self._path, error) from None

    @cached_property
    def _arrays(self) -> list[Floats | None]:
        numbers, start, found = self._read("numbers"), 0, []
        numbers.flags.writeable = False
        for shape in self._read("shapes").tolist():
            end = start + math.prod(shape)
            found.append(numbers[start:end].reshape(shape) if start < end <= len(numbers) else None)
            start = end
        return found

    def check(self) -> None:
        """The archive's checksums cover every number."""
        for name in ("shapes", "numbers"):
            self._read(name)

    def instance(self, place: int) -> Instance:
        about, names = self.about, self.about["city_names"][place]
        instance = Instance(
            name=about["name"][place],
            rule=about["rule"][place],
            coordinates=self._arrays[2 * place],
            weights=self._arrays[2 * place + 1],
            city_names=names and tuple(names),
            optimum=about["optimum"][place],
            distance=about["distance"][place],
            best_known=about["best_known"][place],
        )
        if instance.id != about["id"][place]:
            raise DamagedFile(self._path, "it holds other cities than its list says")
        return instance
