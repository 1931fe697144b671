"""`ray start`, in a folder of our choice: python -m tspdist.cluster.ray.start FOLDER OPTION…"""

import sys
from importlib.metadata import entry_points

from tspdist.compat.ray_internals import keep_temp_dir


def _main(folder: str, *options: str) -> None:
    keep_temp_dir(folder)
    sys.argv[1:] = ["start", f"--temp-dir={folder}", *options]
    ray_program = entry_points(group="console_scripts")["ray"].load()
    ray_program()


if __name__ == "__main__":
    _main(*sys.argv[1:])
