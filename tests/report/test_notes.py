"""Programs go by a note's level and code, and by an error's type, whatever their words."""

import copy
import dataclasses
import json
import pickle

import pytest
from pydantic import TypeAdapter

import simprobe
from cases import FIXTURES
from simprobe.errors import at, unknown
from simprobe.live.plan import Advice
from simprobe.notes import Note, info, warning
from simprobe.policies import NoProbes
from simprobe.report.markup import notebook_html

QUIET = Note("Mind the gap.", "warning", "gap")
LOUD = info("description", "Warning: lights are on.")
DETAILS = [
    {"level": "warning", "code": "gap", "text": "Mind the gap."},
    {"level": "info", "code": "description", "text": "Warning: lights are on."},
]


def noted():
    return dataclasses.replace(simprobe.load("routes"), notes=(QUIET, LOUD))


def details(notes):
    return [note.to_dict() for note in notes]


def in_the_open(result):
    """What a notebook shows before anything is unfolded."""
    return notebook_html(result).partition("<details>")[0]


@pytest.mark.parametrize("reopened", [False, True])
def test_a_warning_is_one_whatever_its_words(tmp_path, reopened):
    result = simprobe.compare(noted(), "none", episodes=2)
    if reopened:
        result.save(tmp_path / "result.json")
        result = simprobe.read_result(tmp_path / "result.json")
    document = result.to_dict()
    assert (document["notes"], document["note_details"]) == ([QUIET, LOUD], DETAILS)
    assert set(map(type, document["notes"])) == {str}
    assert (QUIET in in_the_open(result), LOUD in in_the_open(result)) == (True, False)
    page = result.to_html()
    assert (page.count('class="warning"'), f'class="warning">{QUIET}' in page) == (1, True)


def test_only_warnings_outlast_a_change_of_keys():
    notes = simprobe.load(noted(), budget=1).notes
    assert (QUIET in notes, LOUD in notes) == (True, False)


def test_a_description_is_no_warning():
    result = simprobe.compare("routes", "none", episodes=2, description="Warning: synthetic.")
    assert [(note.level, note.code) for note in result.notes] == [("info", "description")]
    assert "Warning" not in in_the_open(result)


def test_a_result_of_an_earlier_release_keeps_its_warnings(tmp_path):
    stored = json.loads((FIXTURES / "format-1" / "backtest.json").read_text())
    stored["notes"] = ["Read 'Warning: a'.", "Warning: too few samples."]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    result = simprobe.read_result(tmp_path / "result.json")
    assert [note.level for note in result.notes] == ["info", "warning"]
    assert "too few samples" in in_the_open(result)


class Chatty(NoProbes):
    def prepare(self):
        self.note("it skips the route 'guarantee'")
        self.note("it needs no guarantee")
        return super().prepare()


def test_only_the_notes_on_guarantees_are_folded(tmp_path):
    policies = [Chatty(), "log-greedy", "naive-greedy", "cip-greedy", "weitzman"]
    simprobe.compare("routes", policies, episodes=2, timing={"rounds": 2}).save(tmp_path / "r.json")
    text = " ".join(str(simprobe.read_result(tmp_path / "r.json")).split())
    assert "Chatty: it skips the route 'guarantee'. Chatty: it needs no guarantee." in text
    assert "The guarantees of" in text
    assert "does not apply" not in text


def test_advice_keeps_the_code_of_its_policys_note():
    advice = simprobe.plan("routes", "log-greedy", timing={"delay_price": 1}).to_dict()
    assert [one["code"] for one in advice["note_details"]] == ["description", "weak-guarantee"]


def through_dask(thing):
    protocol = pytest.importorskip("distributed.protocol")
    return protocol.loads(protocol.dumps({"data": protocol.to_serialize(thing)}))["data"]


def through_pydantic(advice):
    adapter = TypeAdapter(Advice)
    return adapter.validate_json(adapter.dump_json(advice))


@pytest.mark.parametrize(
    "carried",
    [
        lambda advice: pickle.loads(pickle.dumps(advice)).notes,
        lambda advice: copy.deepcopy(advice).notes,
        lambda advice: dataclasses.asdict(advice)["notes"],
        lambda advice: TypeAdapter(Advice).validate_python(dataclasses.asdict(advice)).notes,
        lambda advice: through_pydantic(advice).notes,
        lambda advice: through_dask(advice.notes),
    ],
)
def test_notes_survive_being_carried(carried):
    assert details(carried(Advice("none", [], [], None, 0.0, 0.0, True, (QUIET, LOUD)))) == DETAILS


def test_a_warning_about_one_of_a_suites_scenarios_is_shown_as_one():
    suite = simprobe.suite("none", only="routes", episodes=2)
    trial, note = suite.trials[0], warning("gap", "mind the gap.")
    trial = trial._replace(result=dataclasses.replace(trial.result, notes=(note, LOUD)))
    shown = in_the_open(dataclasses.replace(suite, trials=(trial,)))
    assert (f"{trial.name}: {note}" in shown, LOUD in shown) == (True, False)


def test_an_unknown_name_carries_its_suggestion():
    with pytest.raises(simprobe.InputError) as raised, at("file"):
        raise unknown("item", "OSL", ["Oslo"])
    assert pickle.loads(pickle.dumps(raised.value)).suggestion == "Oslo"
    with pytest.raises(simprobe.InputError, match="the key 'problem' is missing"):
        simprobe.load({"did you mean": 1})
    with pytest.raises(simprobe.InputError, match="own"):
        simprobe.load("routes", problem="did you mean")
