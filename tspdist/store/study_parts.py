"""The places in a study that a user is sent to."""

from enum import Enum
from pathlib import Path


class StudyPart(Enum):
    FAILURES = "failures"
    SET_ASIDE = "set_aside"
    REPORT = "report"
    PRESENTATION = "report.yaml"  # the user's: we never write it
    REQUIREMENTS = "requirements.txt"
    CONFIGS = "conf"  # for --config-dir
    WINNER = "conf/algorithm/tuned.yaml"  # of the last tuning, as a preset

    def of(self, study: Path) -> Path:
        return study / self.value
