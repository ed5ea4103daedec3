"""A folder that keeps a run, so that it can be resumed, extended and read again.

`run.json` says what the run is, `scenario.toml` is its scenario, `chunks/` has a file for each
finished batch, and `result.json` is the latest result. Every file is written atomically,
and only by the run that holds the folder's lock.
"""

import itertools
import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from simprobe.engine.policy import name_of
from simprobe.errors import InputError, at
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.running.chunk_files import read_chunks, write_chunks
from simprobe.evaluation.running.chunks import Batch, Chunk, Job, Pending, Player, Runner
from simprobe.io.locking import holding_lock
from simprobe.io.migrations import chosen_keys, chunk_marks, is_known_as
from simprobe.io.scenario_files.document import parse_toml
from simprobe.io.scenario_files.toml_writer import fingerprint, scenario_toml
from simprobe.io.text import read_text
from simprobe.io.writing import make_folder, write_atomically
from simprobe.model import Scenario
from simprobe.notes import Note, info
from simprobe.policies.base import BuiltIn
from simprobe.results.base import FORMAT
from simprobe.scenarios.loading import load, load_like, rereadable, with_note
from simprobe.source_hash import SOURCE_HASH
from simprobe.version import versions
from simprobe.wording import listing

RESULT = "result.json"
_SCENARIO, _LOCK = "scenario.toml", ".lock"
_ELSEWHERE = "choose another folder for --out, or delete this one"


def read_json(path: Path) -> dict[str, Any]:
    with at(path):
        try:
            document = dict(json.loads(read_text(path)))
        except InputError:
            raise
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(
                f"the file is damaged, or simprobe did not write it: {error}"
            ) from None
        if (found := document.get("format")) != FORMAT:
            raise InputError(f"its format is {found!r}, and this simprobe reads format {FORMAT}")
    return document


def claim(folder: Path, identity: dict[str, Any], write: bool) -> bool:
    """Check that the folder is free or holds this very run. Returns whether it was free."""
    if (manifest := folder / "run.json").exists():
        saved = read_json(manifest)
        for key, value in identity.items():
            if saved.get(key) != value:
                raise InputError(f"{folder}: it holds a run with a different {key}; {_ELSEWHERE}")
        return False
    if folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
        raise InputError(
            f"{folder}: this is neither a saved run nor an empty folder; choose another"
        )
    make_folder(folder)
    if write:
        _write_manifest(folder, identity)
    return True


def _write_manifest(folder: Path, identity: dict[str, Any]) -> None:
    document = {"format": FORMAT, **identity, "versions": versions(), "code": SOURCE_HASH}
    # Random, since two runs may differ in nothing that is written here: a user's policy's code.
    document["id"] = secrets.token_hex(16)
    write_atomically(folder / "run.json", json.dumps(document, indent=2).encode())


def _locked(folder: Path) -> AbstractContextManager[None]:
    taken = (
        f"{folder}: another run is using this folder; wait for it to end, or choose another"
        " folder for --out"
    )
    return holding_lock(folder / _LOCK, taken, f"{folder}: cannot lock the folder")


def check_not_in_use(folder: str | os.PathLike[str] | None) -> None:
    """For a refusal before any slow loading. It makes no file and no folder."""
    if folder is not None and os.path.exists(Path(folder) / _LOCK):
        with _locked(Path(folder)):
            pass


@contextmanager
def holding(folder: str | os.PathLike[str] | None) -> Iterator[None]:
    """Keep other runs out of the folder, if there is one."""
    if folder is None:
        yield
        return
    claim(Path(folder), {}, write=False)  # A folder that is not a run's gets no lock file.
    with _locked(Path(folder)):
        yield


def loaded_as_begun(
    folder: str | os.PathLike[str] | None,
    source: object,
    keys: dict[str, Any],
    like: Scenario | None = None,
) -> Scenario:
    """The scenario, under the law and the bins that the folder's run began with.

    An earlier release, or a narrower sweep, may have chosen another law for the same table.
    """
    source = rereadable(source)
    scenario = load_like(like, source, keys)
    if folder is None or not os.path.isfile(manifest := Path(folder, "run.json")):
        return scenario
    saved = read_json(manifest).get("scenario")
    if is_known_as(scenario, saved):
        return scenario
    with suppress(InputError):  # The folder's run may be of another source altogether.
        given, own, earlier = {*keys, *(keys.get("set") or ())}, {}, scenario
        for key, begun in chosen_keys(parse_toml(read_text(Path(folder, _SCENARIO)))).items():
            if key not in given and begun != chosen_keys(earlier.written)[key]:
                own[key] = begun
                earlier = load(source, **keys, **own)
        if own and is_known_as(earlier, saved):
            began = listing(f"{key}={value}" for key, value in own.items())
            text = f"The saved run began with {began}, and goes on so."
            return with_note(earlier, info("earlier-defaults", text))
    return scenario


class Store:
    def __init__(self, folder: Path, scenario: Scenario, seed: int, expecting: bool) -> None:
        self.folder, self._scenario, self.notes = folder, scenario, list[Note]()
        self._identity: dict[str, Any] = {"kind": "compare", "scenario": fingerprint(scenario)}
        if (manifest := folder / "run.json").exists():
            saved = read_json(manifest).get("scenario")
            if saved != self._identity["scenario"] and is_known_as(scenario, saved):
                self._identity["scenario"] = saved
        self._identity |= {"seed": seed, "scoring": "expected" if expecting else "true"}
        claim(folder, self._identity, write=False)  # Before any time is spent on planning.

    @property
    def policies(self) -> list[str]:
        """Those of the run that it holds, if it holds one."""
        manifest = self.folder / "run.json"
        saved = read_json(manifest).get("list of policies") if manifest.exists() else None
        return saved if isinstance(saved, list) else []

    def around(self, runner: Runner, job: Job) -> "_Keeping":
        # These are the policies' own names, as every release has saved them, and not the rows'.
        named = (getattr(one, "policy", one) for one in job.players if hasattr(one, "name"))
        names = list(map(name_of, named))  # type: ignore[arg-type]
        claim(self.folder, identity := self._identity | {"list of policies": names}, write=True)
        make_folder(self.folder / "chunks")
        if not (path := self.folder / _SCENARIO).exists():
            write_atomically(path, scenario_toml(self._scenario).encode(errors="replace"))
        if changed := _Keeping(self.folder, runner, job).changed_players():
            self._start_again(changed)
            _write_manifest(self.folder, identity)
        return _Keeping(self.folder, runner, job)

    def _start_again(self, changed: list[Player]) -> None:
        """An upgrade may mend a built-in policy. Any other change may be a mistake."""
        policies = [one.policy for one in changed if isinstance(one, Entrant)]
        are_ours = (
            type(one).__module__.startswith("simprobe.")
            for one in (*policies, self._scenario.problem)
        )
        is_upgraded = read_json(self.folder / "run.json").get("code") != SOURCE_HASH
        if not (
            is_upgraded and all(are_ours) and all(isinstance(one, BuiltIn) for one in policies)
        ):
            raise InputError(
                f"{self.folder}: the policies no longer play its first episodes as they did. One"
                " has changed, perhaps with a new version of simprobe, or draws on randomness"
                f" other than view.rng; {_ELSEWHERE}"
            )
        places = (self.folder / f"earlier-{number}" for number in itertools.count(1))
        make_folder(aside := next(place for place in places if not place.exists()))
        with at(aside):
            try:
                for name in (RESULT, "chunks"):
                    if (self.folder / name).exists():
                        (self.folder / name).rename(aside / name)
            except OSError as error:
                raise InputError(
                    f"the earlier work cannot be moved here: {error.strerror}"
                ) from None
        make_folder(self.folder / "chunks")
        who = listing(map(name_of, policies)) or "the bound"
        text = (
            f"Since the saved run began, an upgrade has changed {who}. So its episodes were played"
            f" again, and the earlier work is in {aside.name}."
        )
        self.notes.append(info("started-again", text))


class _Keeping:
    """A runner that reads what is saved, and saves what another one plays."""

    def __init__(self, folder: Path, runner: Runner, job: Job) -> None:
        self._folder, self._runner, self._job = folder / "chunks", runner, job
        self._marks = chunk_marks(read_json(folder / "run.json"))

    @property
    def ahead(self) -> int:
        return self._runner.ahead

    def start(self, batch: Batch) -> Pending:
        saved = self._read(batch)
        if saved is not None and (saved[0].scores is not None or not self._job.keeps_scores):
            return lambda: saved
        pending = self._runner.start(batch)
        return lambda: self._write(batch, pending())

    def close(self) -> None:
        self._runner.close()

    def changed_players(self) -> list[Player]:
        """A name does not tell whether a policy was edited, but playing a saved chunk does."""
        if (first := next(self._saved(), None)) is None:
            return []
        batch, saved = first
        then, now = saved[0].tally, self._runner.start(batch[:1])()[0].tally
        before, after = (zip(one.score, one.spend, one.time, strict=True) for one in (then, now))
        pairs = zip(self._job.players, before, after, strict=True)
        changed = [player for player, old, new in pairs if old != new]
        return changed or list(self._job.players) * (then != now)

    def _saved(self) -> Iterator[tuple[Batch, list[Chunk]]]:
        """The sound files, from the earliest episodes on."""
        names = (re.fullmatch(r"(\d+)-(\d+)", path.stem) for path in self._folder.glob("*.npz"))
        for first, end in sorted((int(one[1]), -int(one[2])) for one in names if one):
            chunks = itertools.chain.from_iterable(self._job.batches(-end))
            batch = [chunk for chunk in chunks if chunk[0] >= first]
            if batch and (saved := self._read(batch)):
                yield batch, saved

    def _path(self, batch: Batch) -> Path:
        return self._folder / f"{batch[0][0]}-{sum(batch[-1])}.npz"

    def _write(self, batch: Batch, chunks: list[Chunk]) -> list[Chunk]:
        write_chunks(self._path(batch), batch, chunks, self._marks[0])
        return chunks

    def _read(self, batch: Batch) -> list[Chunk] | None:
        return read_chunks(self._path(batch), batch, self._job, self._marks)
