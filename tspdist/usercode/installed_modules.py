"""Which installed modules a user's code has brought into its process."""

import sys

from tspdist.usercode.local_files import is_local


class InstalledModules:
    def __init__(self) -> None:
        self._seen = set(sys.modules)
        self._count = len(self._seen)

    def new(self) -> list[str]:
        """The top-level ones, since this was last asked. It costs next to nothing if there are none."""
        if len(sys.modules) == self._count:
            return []
        names = set(sys.modules)
        new = names - self._seen
        self._seen, self._count = self._seen | new, len(names)
        return sorted(name for name in new - sys.stdlib_module_names if "." not in name and _is_installed(name))


def _is_installed(name: str) -> bool:
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if spec is None:
        return False
    places = [spec.origin] if spec.has_location else list(spec.submodule_search_locations or ())
    return not all(map(is_local, places))
