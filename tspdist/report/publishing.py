"""Putting a new report in the older one's place, without touching a file that no report wrote."""

import re
import shutil
from pathlib import Path

from tspdist.errors import InputError
from tspdist.store.folder import REPORT_MARK

_LINK = re.compile(r'<a href="((?:figures/|tables/)?[\w-]+\.\w+)">')


def files_of_report(folder: Path) -> set[str]:
    """A report's page links to every file of it, so it is its own list of them."""
    try:
        page = (folder / "index.html").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return set()
    return {"index.html", *_LINK.findall(page)} if REPORT_MARK in page else set()


def check_target(folder: Path) -> None:
    is_absent = not (folder.exists() or folder.is_symlink())
    if is_absent or files_of_report(folder):
        return
    is_empty = folder.is_dir() and not any(folder.iterdir())
    if not is_empty:
        raise InputError(f"{folder} exists, and tspdist did not write it. Move it away, and the report will go there")


def publish(new: Path, folder: Path) -> None:
    check_target(folder)
    old, files = files_of_report(folder), files_of_report(new)
    for name in sorted(files - old):
        if (folder / name).exists():
            raise InputError(f"the report would replace {folder / name}, which it did not write. Move that away")
    if not folder.exists():
        new.rename(folder)
        return
    # In this order, a report that is cut off leaves no file that its page does not list.
    for name in old - files:
        (folder / name).unlink(missing_ok=True)
    for name in sorted(files, key=lambda name: name != "index.html"):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.move(new / name, folder / name)
