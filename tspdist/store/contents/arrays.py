"""Writing arrays into a study, in NumPy's .npz format."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tspdist.store.files import writing


def write_arrays(study: Path, name: str, arrays: Mapping[str, Any], compressed: bool = False) -> None:
    """Before NumPy 2.2, `savez` cannot refuse a pickle, and after a full disk it prints a traceback at exit."""
    method = zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED
    with writing(study, name) as file, zipfile.ZipFile(file, "w", method) as archive:
        for key, array in arrays.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as entry:
                np.save(entry, array, allow_pickle=False)
