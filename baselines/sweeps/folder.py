"""A sweep's output folder: its settings, and a record of each finished job."""

import shutil
from pathlib import Path

from baselines.sweeps.file import Table
from baselines.sweeps.inputs import unpack
from baselines.sweeps.job import Job, Outcome
from secenv.checks import InputError
from secenv.support import storage

_RECORD_KEYS = {"job", "scenario", "packages", "seconds", "result"}


def claim(folder: Path, settings: Table) -> None:
    """Begin a sweep in an empty folder, or check that the folder holds this same sweep."""
    manifest = folder / "sweep.json"
    if manifest.exists():
        _check_same(folder, read_settings(folder), settings)
    elif folder.is_dir() and any(not p.name.startswith(".") for p in folder.iterdir()):
        raise InputError(f"{folder} holds files that are not a sweep's. Choose another folder.")
    else:
        storage.prepare_folder(folder, overwrite=True)
        storage.write_json(manifest, storage.stamp("sweep") | {"settings": settings})


def read_settings(folder: Path) -> Table:
    """The settings that a folder was made with."""
    settings = storage.read_json(folder / "sweep.json", "sweep").get("settings")
    if not isinstance(settings, dict):
        raise InputError(f"{folder / 'sweep.json'} lacks its settings; sweep into another folder.")
    return settings


def read_records(folder: Path) -> list[Table]:
    """The records of the finished jobs, in the order of the jobs."""
    return [_read_record(path) for path in sorted(folder.glob("jobs/[0-9]*.json"))]


def is_finished(folder: Path, job: Job) -> bool:
    """Whether a job's record is there, and its run if it trained one."""
    path = _record_path(folder, job)
    if not path.exists():
        return False
    if _read_record(path)["job"] != job.settings():
        raise InputError(f"{path} was made with other settings; delete it to do its job again.")
    return job.policy.training is None or (folder / "runs" / job.name).is_dir()


def store(folder: Path, job: Job, outcome: Outcome) -> None:
    """Write a finished job. The record comes last, so a job that has one is whole."""
    if outcome.run:
        _record_path(folder, job).unlink(missing_ok=True)
        if (run := folder / "runs" / job.name).exists():
            shutil.rmtree(run)
        unpack(outcome.run, run)
    storage.write_json(_record_path(folder, job), outcome.record)


def _record_path(folder: Path, job: Job) -> Path:
    return folder / "jobs" / f"{job.name}.json"


def _read_record(path: Path) -> Table:
    record = storage.read_json(path, "sweep-job")
    for key in _RECORD_KEYS - record.keys():
        raise InputError(f"{path} lacks {key!r}; delete it to do its job again.")
    return record


def _check_same(folder: Path, old: Table, new: Table) -> None:
    for key, value in new.items():
        if (was := old.get(key)) == value:
            continue
        change = f"{key} was {was!r:.300} and is now {value!r:.300}"
        if key == "inputs" and isinstance(was, dict):
            names = [name for name in was | value if was.get(name) != value.get(name)]
            change = f"{', '.join(names)} changed"
        raise InputError(
            f"{folder} was made with other settings: {change}. Undo that, or choose another folder."
        )
