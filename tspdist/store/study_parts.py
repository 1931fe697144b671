"""The places in a study that a user is sent to."""

from enum import Enum
from pathlib import Path

from tspdist import folders


class StudyPart(Enum):
    FAILURES = "failures"
    SET_ASIDE = "set_aside"
    REPORT = "report"
    PRESENTATION = "report.yaml"  # the user's: we never write it
    REQUIREMENTS = "requirements.txt"
    WINNER = folders.WINNER

    def of(self, study: Path) -> Path:
        return study / self.value
