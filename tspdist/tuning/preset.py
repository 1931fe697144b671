"""conf/algorithm/tuned.yaml: the winner, as a preset that `--config-dir` finds."""

import json
import re
from pathlib import Path
from typing import Any

from tspdist.planning.presets import Preset
from tspdist.store.contents.code_copies import copy_in_a_preset
from tspdist.tuning.space import Setting
from tspdist.tuning.tuning_plan import TuningPlan


def preset_file(plan: TuningPlan, setting: Setting) -> bytes:
    preset, params = plan.preset, json.loads(plan.algorithm(setting).params)
    named = {*preset.values, *plan.space.fixed, *setting}
    values = {"solver": _solver(preset)} | {name: params[name] for name in preset.parameters if name in named}
    lines = ["# The winner of `tspdist tune`.", *(f"{key}: {_yaml(value)}" for key, value in values.items())]
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")


def _solver(preset: Preset) -> str:
    """A user's own file or, if that is no longer the one that was tuned, the study's copy."""
    if (code := preset.code) is None:
        return preset.solver
    home = code.home if code.home and code.is_in(code.home) else copy_in_a_preset(code)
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
