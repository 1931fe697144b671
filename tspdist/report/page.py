"""The report's page. Whatever is put on it is also written beside it."""

import base64
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from tspdist.analysis.wording import printable
from tspdist.report.main_table_files import PrintedTable
from tspdist.report.tables import ReportTable

MOST_ROWS = 200
MOST_UNFOLDED = 25


@dataclass
class PageSection:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)  # each has a `kind` that the template knows


class Page:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._sections: list[PageSection] = []
        for name in ("figures", "tables"):
            (folder / name).mkdir(parents=True)

    def section(self, title: str) -> None:
        self._sections.append(PageSection(title))

    def add(self, kind: str, **content: Any) -> None:
        self._sections[-1].blocks.append({"kind": kind, **content})

    def heading(self, text: str) -> None:
        self.add("heading", text=text)

    def note(self, text: str) -> None:
        self.add("note", text=text)

    def table(self, table: ReportTable) -> None:
        if table.rows:
            table.write(self.folder / "tables")
            self.add("table", table=table, rows=table.rounded(MOST_ROWS), folded=len(table.rows) > MOST_UNFOLDED)

    def main_table(self, table: PrintedTable) -> None:
        table.write(self.folder / "tables")
        self.add("main_table", table=table, rows=table.rows[:MOST_ROWS])

    def figure(self, name: str, caption: str, figure: Figure) -> None:
        path = self.folder / "figures" / f"{name}.svg"
        if layout := figure.get_layout_engine():  # once for both files: it takes longer than drawing
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(path, metadata={"Date": None})
        figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
        image = base64.b64encode(path.read_bytes()).decode()
        self.add("figure", name=name, caption=caption, image=image, inches=figure.get_figwidth())

    def write(self, name: str, summary: str, warnings: list[str]) -> None:
        environment = Environment(
            loader=PackageLoader("tspdist.report", "pages"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            finalize=lambda value: printable(value) if type(value) is str else value,
        )
        sections = [section for section in self._sections if section.blocks]
        content = {"name": name, "summary": summary, "warnings": warnings, "sections": sections}
        (self.folder / "index.html").write_text(environment.get_template("report.html").render(content), "utf-8")
