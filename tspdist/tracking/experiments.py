"""A study's experiment: finding one that is its alone, and describing it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from tspdist.addresses import as_given
from tspdist.store.folder import StudyFolder
from tspdist.tracking.client import artifacts_beside, is_refusal
from tspdist.tracking.runs.run_records import LONGEST_NAME, NOTE, storable
from tspdist.tracking.uri import database

_STUDY = "tspdist.study."  # and its id
_OWNER = "tspdist.owner"
_LONGEST_NOTE = 4_900
_MOST_LAUNCHES = 6


class Experiment(NamedTuple):
    id: str
    tags: dict[str, str]
    left: str | None = None  # the id of one that the study has shared with another until now

    @property
    def was_shared(self) -> bool:
        """Release 0.2.0 put all studies of one name in one, and the others' runs stay until they are next synced."""
        return sum(key.startswith(_STUDY) for key in self.tags) > 1


def experiment_name(study_name: str, uri: str) -> str:
    """Databricks keeps experiments in its workspace, and wants a path there."""
    if uri.startswith("databricks") and not study_name.startswith("/"):
        study_name = f"/Shared/{study_name.replace('/', '_')}"
    return study_name[:LONGEST_NAME]


def _names(folder: StudyFolder, uri: str) -> Iterator[str]:
    """The study's own and, for when that is another study's or another user's, two more."""
    yield experiment_name(folder.name, uri)
    for mark in (folder.location.resolve().name[:60], folder.id[:8]):
        if mark != folder.name:
            yield experiment_name(f"{folder.name[: LONGEST_NAME - 80]} ({mark})", uri)


def experiment_of(client: Any, uri: str, folder: StudyFolder) -> Experiment:
    """It is made, or brought back if it was deleted."""
    left = None
    existing = {name: _named(client, name) for name in _names(folder, uri)}
    for found in filter(None, existing.values()):
        if _STUDY + folder.id not in found.tags:
            continue
        if found.tags.get(_OWNER, folder.id) == folder.id:
            return _claimed(client, found, folder)._replace(left=left)
        left = found.experiment_id
    refusal = None
    for name, found in existing.items():
        try:
            free = _free(client, uri, name, found, folder)
            if free is not None:
                return _claimed(client, free, folder)._replace(left=left)
        except Exception as error:
            if not is_refusal(error):
                raise
            refusal = error
    raise refusal or LookupError(f"other studies have all of the names {', '.join(existing)}")


def _named(client: Any, name: str) -> Any:
    """None also if we may not see it."""
    try:
        return client.get_experiment_by_name(name)
    except Exception as error:
        if not is_refusal(error):
            raise
        return None


def _free(client: Any, uri: str, name: str, found: Any, folder: StudyFolder) -> Any:
    """An experiment of this name that no study has, if there is or can be one."""
    from mlflow.exceptions import MlflowException

    if found is not None and found.lifecycle_stage == "deleted":  # it stays deleted, but gives up the name
        client.restore_experiment(found.experiment_id)
        client.rename_experiment(found.experiment_id, f"{name} (deleted {found.experiment_id})")
        client.delete_experiment(found.experiment_id)
    elif found is not None:  # a user may have made it for us
        is_taken = any(key.startswith(_STUDY) for key in found.tags)
        return None if is_taken else found
    file = database(uri)
    location = (artifacts_beside(file) / folder.id).as_uri() if file else None
    tags = {"mlflow.experimentKind": "custom_model_development"} | _marks(folder)
    try:
        return client.get_experiment(client.create_experiment(name, location, tags))
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    found = _named(client, name)  # another study has just made it, or we have, by a request that seemed to fail
    return found if found and found.tags.get(_OWNER) == folder.id else None


def _marks(folder: StudyFolder) -> dict[str, str]:
    return {_STUDY + folder.id: "true", _OWNER: folder.id}


def _claimed(client: Any, found: Any, folder: StudyFolder) -> Experiment:
    if found.lifecycle_stage == "deleted":
        client.restore_experiment(found.experiment_id)
    experiment = Experiment(str(found.experiment_id), dict(found.tags))
    set_tags(client, experiment, _marks(folder))
    return experiment


def set_tags(client: Any, experiment: Experiment, tags: Mapping[str, str]) -> None:
    for key, value in tags.items():
        if experiment.tags.get(key) != value:
            client.set_experiment_tag(experiment.id, key, value)
            experiment.tags[key] = value


def description(folder: StudyFolder, first_line: str, verdict: Sequence[str]) -> dict[str, str]:
    """As a tag, in Markdown. Users' text is in indented code blocks, where nothing is markup."""
    blocks = [first_line, *map(_as_code, verdict)]
    for launch in reversed(folder.info.launches[-_MOST_LAUNCHES:]):
        blocks.append(_as_code(launch.provenance.command[:500]))
        blocks.append(f"Launched {launch.started} with tspdist {launch.provenance.versions['tspdist']}.")
    blocks += ["The results themselves are in:", _as_code(as_given(folder.location.resolve()))]
    return {NOTE: storable("\n\n".join(blocks))[:_LONGEST_NOTE]}


def _as_code(text: str) -> str:
    return "    " + " ".join(text.split())
