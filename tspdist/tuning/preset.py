"""conf/algorithm/tuned.yaml: the winner, as a preset."""

import json
import os
import re
import shutil
from pathlib import Path
from typing import Any

from tspdist.planning.programs.program_preset import ProgramPreset
from tspdist.store.contents.code_copies import copy_in_a_preset
from tspdist.tuning.space import Setting
from tspdist.tuning.tuning_plan import TuningPlan
from tspdist.usercode.programs.paths import KEPT
from tspdist.usercode.programs.program import Program


def preset_file(plan: TuningPlan, setting: Setting, study: Path) -> bytes:
    """It names the study's copy of a user's files, so it serves wherever the study is."""
    preset, algorithm = plan.preset, plan.algorithm(setting)
    chosen = {**preset.values, **plan.values(setting)}
    values = {"solver": preset.solver} | {name: chosen[name] for name in preset.parameters if name in chosen}
    if code := preset.code:
        values["solver"] = str(Path(copy_in_a_preset(study, code), code.folder, preset.solver))
    values |= {name: f"{os.path.relpath(study)}/{file.name_of_a_copy}" for name, file in algorithm.files.items()}
    if preset.gpus:
        values["gpus"] = preset.gpus
    if algorithm.program:
        assert isinstance(preset, ProgramPreset)
        values |= _in_the_study(algorithm.program, study)
        if preset.params:
            values["params"] = {name: values.pop(name) for name in preset.params}
    lines = ["# The winner of `tspdist tune`.", *(f"{key}: {_yaml(value)}" for key, value in values.items())]
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")


def _in_the_study(program: Program, study: Path) -> dict[str, Any]:
    code = program.code
    copies = {path: f"{copy_in_a_preset(study, code)}/{name}" for path, name in code.originals.items()} if code else {}
    values = {"command": [copies.get(word) or _from_the_working_folder(word) for word in program.command]}
    if program.links:
        values["files"] = [copies[path].removesuffix(f"/{name}") + KEPT + name for name, path in program.links.items()]
    return values


def _from_the_working_folder(word: str) -> str:
    if not (word.startswith("/") and os.path.isfile(word)):  # noqa: PTH113 (any text)
        return word
    name = Path(word).name
    return name if shutil.which(name) == word else f"./{os.path.relpath(word)}"


def _yaml(value: Any) -> str:
    """As Hydra reads it back: it takes ${…} for a variable, and 1e-5 for a number."""
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_yaml(key)}: {_yaml(item)}' for key, item in value.items())}}}"
    if isinstance(value, float):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value))
    if not isinstance(value, str):
        return json.dumps(value)
    if re.fullmatch(r"[a-z_]{2,}", value) and value not in ("no", "yes", "on", "off", "true", "false", "null"):
        return value
    return json.dumps(re.sub(r"(\\*)\$\{", r"\1\1\\${", value), ensure_ascii=False)
