"""A policy in live use: it says what to probe and what to commit to, round after round."""

import copy
import os
import threading
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from simprobe.engine.ongoing.episode import Ongoing
from simprobe.engine.policy import Policy
from simprobe.engine.view import View
from simprobe.errors import InputError, at
from simprobe.evaluation.live_policy import LivePolicy
from simprobe.evaluation.planned_policy import sole_entrant
from simprobe.io.scenario_files.timing import without_end
from simprobe.io.scenario_files.toml_writer import fingerprint
from simprobe.io.writing import check_output
from simprobe.live.clock import Clock, Now, Told
from simprobe.live.deployment import Deployment
from simprobe.live.kept_file import KeptFile, write_unless_kept
from simprobe.live.readings import is_failure, reading_of
from simprobe.live.saved_state import NOT_OF_THE_STATE, Identity, encoded, read_state
from simprobe.live.surprises import Surprises
from simprobe.live.warm_up import warm_up
from simprobe.model.streams import LAST_EPISODE, whole_number
from simprobe.notes import Note, info
from simprobe.policies.base import BuiltIn
from simprobe.policies.learned.trained import Trained
from simprobe.policies.lookup import PolicyLike, make_policy
from simprobe.policies.nonadaptive.fixed import Fixed
from simprobe.scenarios.loading import inputs_of, load_drifting
from simprobe.wording import listing

_NEW_WORLDS = info(
    "new-worlds",
    "The values do not drift, so each round is taken as a new world, and forgets the last one's"
    " readings. To carry them over, fit with --drift, or set timing.drift.",
)
_NOTHING_CHOSEN = Note(
    "The round is over, and its decision is to take nothing.", "warning", "nothing-chosen"
)


class Step(NamedTuple):
    """What `Controller.ask` returns.

    Attributes:
        probe: The items to probe now. They count as sent.
        commit: The decision, once the round is over; otherwise None.
        wait_until: If there is nothing to do but wait for answers, when to ask again at the
            latest. It has the form that `now` had.
        warning: What a person should know, such as that it is time to fit again; otherwise None.
            If it tells of several things, it has the code of the last.
        done: Whether the round is over. A decision to take no item is None too, so this tells.
    """

    probe: list[str]
    commit: Any
    wait_until: Now
    warning: Note | None
    done: bool


class Controller:
    """Runs a policy on real measurements. It plans and compiles when it is made.

    Call `ask`, send its probes, `tell` what they show, and ask again, until a step has the
    decision. The next `ask` begins a new round. Threads may share one, and a call that raises
    changes nothing.

    Args:
        scenario: A scenario, or a source for `simprobe.load`, which also gets `keys`. A table is
            fitted with a drift, as by a rolling backtest.
        seed: With `episode`, it keys the policy's own random choices, as in `Simulation`.

    Attributes:
        notes: What was read and what was assumed.
    """

    def __init__(
        self,
        scenario: object,
        policy: PolicyLike = "lookahead",
        seed: int = 0,
        episode: int = 0,
        **keys: Any,
    ) -> None:
        seed = whole_number("seed", seed)
        episode = whole_number("episode", episode, 0, LAST_EPISODE)
        self._inputs, self._policy = [*inputs_of(scenario, keys), policy], _own_copy(policy)
        self.scenario = load_drifting(scenario, **keys)
        with at(self.scenario.source):
            planned = without_end(self.scenario)
        self.notes = planned.notes + (_NEW_WORLDS,) * (planned.timing.rounds == 1)
        self._live_policy = LivePolicy(sole_entrant(self._policy, planned))
        self._clock, self._surprises = Clock(self.scenario), Surprises(planned)
        self.notes += self._clock.notes(self.scenario)
        self._lock = threading.RLock()
        self._file: KeptFile | None = None
        self._is_replaying = False
        self._deployment = Deployment(self._new_episode(seed, episode))
        warm_up(self._deployment, self._live_policy, self._surprises)

    def _new_episode(self, seed: int = 0, episode: int = 0) -> Ongoing:
        horizon = self.scenario.timing.rounds > 1
        return Ongoing.told_by_user(self._live_policy.entrant.scenario, seed, episode, horizon)

    def ask(self, now: Now = None) -> Step:
        """What to do now. The first call after a commit begins a new round.

        Args:
            now: For a scenario fitted to timestamps, a `datetime`, an ISO string or a Unix time,
                and by default the present. Otherwise a number: in the log's own time if its times
                were numbers, or else in the scenario's. By default, rounds then begin a period
                apart and no time passes within one.
        """
        with self._lock:
            told, draft = self._clock.read(now), self._deployment.copy()
            rows, episode = self._clock.rows_for(told), draft.episode
            leaving = draft.ask(told.time, rows, self._live_policy)
            probes = [self.scenario.names[item] for item in leaving]
            warning = self._surprises.warning(draft.evidence, episode.restrictions.excluded)
            if found := [*_troubles(episode), *filter(None, [warning])]:
                warning = Note(" ".join(found), "warning", found[-1].code)
            warning = warning or self._clock.warning(told)
            if draft.is_open:
                until = None if probes else self._clock.like(told, draft.wait_until())
                step = Step(probes, None, until, warning, False)
            else:
                warning = warning or (_NOTHING_CHOSEN if episode.decision is None else None)
                step = Step(probes, copy.deepcopy(episode.decision), None, warning, True)
            self._adopt(draft)
            self._is_replaying = now is not None and self._clock.is_far_from_present(told)
        return step

    def tell(self, item: str | int, value: Any, now: Now = None) -> None:
        """A reading, asked for or not. None says that the item's probe was lost.

        Args:
            item: Its name, or its index.
            value: A number, or one for each quantity; for a client, a point, coordinates or
                "absent". "timeout" or infinity is a failure: a reading of the scenario's
                `timeouts`, or without that a lost probe.
            now: When it was read, as for `ask`. It may be earlier than other calls' times. After
                an `ask` at a time far from the present, the default is that time.
        """
        index = self._index(item)
        value = self.scenario.timeouts if is_failure(self.scenario, value) else value
        try:
            reading = None if value is None else reading_of(self.scenario, index, value)
        except InputError as error:
            raise InputError(f"item {self.scenario.names[index]!r}: {error}") from None
        with self._lock:
            told = Told(None) if now is None and self._is_replaying else self._clock.read(now)
            draft = self._deployment.copy()
            draft.tell(index, reading, told.time, self._clock.rows_for(told), self._surprises)
            self._adopt(draft)

    def exclude(self, item: str | int) -> None:
        """Take an item out of service: it is neither probed nor chosen until it is included."""
        self._set_service(self._index(item), False)

    def include(self, item: str | int) -> None:
        """Put an item back in service."""
        self._set_service(self._index(item), True)

    def _set_service(self, index: int, in_service: bool) -> None:
        with self._lock:
            draft = self._deployment.copy()
            excluded = draft.episode.restrictions.excluded
            draft.set_excluded(excluded - {index} if in_service else excluded | {index})
            self._adopt(draft)

    def _index(self, item: object) -> int:
        problem = self.scenario.problem
        index = problem.item_index(item)
        if not isinstance(item, str) and problem.names[index] != str(item) in problem.names:
            raise InputError(f"{item} is one item's index and another's name; give a name as text")
        return index

    @property
    def view(self) -> View:
        """What the policy knows, as of the latest call."""
        return self._deployment.episode.view()

    @property
    def pending(self) -> list[str]:
        """The probes that `ask` has handed out, and still awaits."""
        return [self.scenario.names[item] for item in self._deployment.in_flight()]

    @property
    def excluded(self) -> list[str]:
        """The items that are out of service."""
        return [self.scenario.names[item] for item in sorted(self.view.excluded)]

    @property
    def decision(self) -> Any:
        """The latest; None before the first."""
        return copy.deepcopy(self._deployment.episode.decision)

    # The state in a file.

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as JSON. The file keeps its old content until the new is whole."""
        check_output(Path(path), self._inputs)
        with self._lock:
            content = encoded(self._deployment, self._identity)
            if self._file and self._file.holds(Path(path)):
                self._file.write(content)
            else:
                write_unless_kept(Path(path), content)

    def restore(self, path: str | os.PathLike[str]) -> None:
        """Go on from a state of the same scenario and policy, and with its seed."""
        with self._lock:
            self._adopt(self._read(path))

    def _read(self, path: str | os.PathLike[str]) -> Deployment:
        identity = self._identity
        with at(os.fspath(path)):
            return read_state(Path(path), identity, self._new_episode())

    def keep_in(self, path: str | os.PathLike[str]) -> None:
        """Restore from this file if it exists. From now on, every call saves before it returns.

        Any other controller is refused the file until this one is dropped, or keeps another.
        """
        check_output(Path(path), self._inputs)
        with self._lock:
            old = self._file
            new = old if old and old.holds(Path(path)) else KeptFile(Path(path))
            try:
                kept = self._read(path) if os.path.exists(path) else self._deployment
                new.write(encoded(kept, self._identity))
                self._deployment, self._file = kept, new
            finally:
                for file in (old, new):
                    if file and file is not self._file:
                        file.close()

    def _adopt(self, draft: Deployment) -> None:
        if self._file is not None:
            self._file.write(encoded(draft, self._identity))
        self._deployment = draft

    @cached_property
    def _identity(self) -> Identity:
        return Identity(fingerprint(self.scenario, NOT_OF_THE_STATE), _described(self._policy))


def _troubles(episode: Ongoing) -> Iterator[Note]:
    def named(items: list[int]) -> str:
        return listing((repr(episode.scenario.names[item]) for item in items), 4)

    if silent := [item for item in episode.silent if item not in episode.restrictions.excluded]:
        text = f"No answers come from {named(silent)}, so the other items are preferred."
        yield Note(text, "warning", "no-answers")
    if not episode.horizon and (empty := episode.drained()):
        text = f"The batteries of {named(empty)} are empty for good; timing.rounds refills them."
        yield Note(text, "warning", "empty-batteries")


def _own_copy(policy: PolicyLike) -> Policy:
    """The caller may go on to plan the same object for another scenario."""
    made = make_policy(policy)
    return copy.copy(made) if isinstance(made, BuiltIn | Trained) else made


def _described(policy: Policy) -> str:
    """The same however the policy was spelt, and wherever its file lies."""
    if isinstance(policy, Trained):
        return f"trained {policy.fingerprint()}"
    if not isinstance(policy, BuiltIn) or "kind" not in vars(type(policy)):
        return type(policy).__name__
    options = policy.options.model_dump(exclude_defaults=True)
    if isinstance(policy, Fixed):
        options["items"] = "+".join(policy.scenario.names[item] for item in policy.chosen)
    return ",".join([policy.kind, *(f"{key}={own}" for key, own in sorted(options.items()))])
