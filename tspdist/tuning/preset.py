"""conf/algorithm/tuned.yaml: the winner, as a preset that `--config-dir` finds."""

import json
import re
from pathlib import Path
from typing import Any

from tspdist.planning.presets import Preset
from tspdist.store.files import set_aside, writing
from tspdist.tuning.space import Setting
from tspdist.tuning.tuning_plan import TuningPlan

PRESET = "conf/algorithm/tuned.yaml"


def write_preset(study: Path, plan: TuningPlan, setting: Setting) -> None:
    preset, params = plan.preset, json.loads(plan.algorithm(setting).params)
    named = {*preset.values, *plan.space.fixed, *setting}
    values = {"solver": _solver(preset)} | {name: params[name] for name in preset.parameters if name in named}
    lines = ["# The winner of `tspdist tune`.", *(f"{key}: {_yaml(value)}" for key, value in values.items())]
    text, path = "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape"), study / PRESET
    if path.exists():
        if path.read_bytes() == text:
            return
        set_aside(study, path)  # results may have been published under it, or its user may have edited it
    with writing(study, PRESET) as file:
        file.write(text)


def _solver(preset: Preset) -> str:
    """A user's own file or, if that is no longer the one that was tuned, the study's copy."""
    if (code := preset.code) is None:
        return preset.solver
    home = code.home if code.home and code.is_in(code.home) else f"../code/{code.digest}"
    return str(Path(home, code.folder, preset.solver))


def _yaml(value: Any) -> str:
    """As Hydra reads it back: it takes ${…} for a variable, and 1e-5 for a number."""
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{json.dumps(key)}: {_yaml(item)}' for key, item in value.items())}}}"
    if isinstance(value, float):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value))
    if not isinstance(value, str):
        return json.dumps(value)
    if re.fullmatch(r"[a-z_]{2,}", value) and value not in ("no", "yes", "on", "off", "true", "false", "null"):
        return value
    return json.dumps(re.sub(r"(\\*)\$\{", r"\1\1\\${", value), ensure_ascii=False)
