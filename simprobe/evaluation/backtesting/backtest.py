"""Would the advice have worked? Fit on the earlier rows of a table, and replay the later ones."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from simprobe.errors import InputError, at, unknown
from simprobe.evaluation.backtesting.blanks import IDLE, no_verdict
from simprobe.evaluation.backtesting.decisions_file import write_decisions
from simprobe.evaluation.backtesting.history import History, Replay
from simprobe.evaluation.backtesting.next_row import Pair, assumption, is_only_noise
from simprobe.evaluation.lineup import Policies, heading_of, plan_all
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.public_results import Comparison
from simprobe.evaluation.ranking import Ranking
from simprobe.evaluation.running import chunks
from simprobe.evaluation.running.chunks import Chunk, Job, Progress
from simprobe.evaluation.statistics.block_bootstrap import Bootstrapped
from simprobe.evaluation.statistics.moments import Tally
from simprobe.evaluation.verdict import Conclusions, Rows, conclusions
from simprobe.model.streams import whole_number
from simprobe.model.work import Ration
from simprobe.notes import Note, info, warning
from simprobe.policies.baselines import NoProbes
from simprobe.results.comparison import Row
from simprobe.results.estimate import Estimate
from simprobe.scenarios.loading import inputs_of, load_table
from simprobe.wording import brief, figure, listing

_FITS = 4  # Each fit plans every policy again, so they are few.
_FEWEST_DEPLOYMENTS, _MOST_DEPLOYMENTS = 12, 200  # For a prediction.
_ROLLING_ONLY = "{} changes nothing without --rolling: there is one fit, and no row is remembered."
_GAPS_REMEDY = "If it only went unrecorded, add --gaps skip or --gaps fill."


def backtest(
    table: object,
    policies: Policies = None,
    *,
    train: float = 0.5,
    rolling: bool = False,
    refit: bool = False,
    gaps: str | None = None,
    seed: int = 0,
    report: str | os.PathLike[str] | None = None,
    decisions: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Comparison:
    """Rank policies on what really happened. Each row also has the score that was `predicted`.

    Args:
        table: A table's path, a data frame or an array. `keys` are as for `simprobe.load`, with
            `scored` and `feedback` among them.
        train: The share of the rows, from the earliest, that the scenario is fitted on.
        rolling: Fit a drift, and let the policies carry their readings from row to row, as a
            `Controller` does.
        refit: A rolling replay fits again after each quarter, on all the values so far, probed
            or not.
        gaps: `skip` replays only the complete rows, and `fill` takes an item's last value for a
            blank. By default every row is replayed, and a probe of a blank is lost.
        report: An HTML page to write.
        decisions: A `.csv` file for each policy's probes, decision and score, row by row.
    """
    seed, progress = whole_number("seed", seed), progress or chunks.silently
    Comparison.check_page(report, inputs := inputs_of(table, keys))
    Comparison.check_name(decisions, inputs, (".csv",))
    if isinstance(train, bool) or not isinstance(train, Real) or not 0 < float(train) < 1:
        raise InputError(f"train is a share of the rows, between 0 and 1, not {brief(train)}")
    if gaps not in (None, "skip", "fill"):
        raise unknown("rule for gaps", gaps, ("skip", "fill"))
    read, name = load_table(table, **keys)
    with at(name):
        history = History(read, name, float(train), (_FITS if refit else 1) if rolling else 0, gaps)
    scenario = history.scenario
    entrants, skipped = plan_all(history.for_predicting, policies, "auto", progress)
    players = list(entrants)
    idle = next(
        (i for i, one in enumerate(entrants) if type(one.built_in) is NoProbes), len(players)
    )
    if idle == len(players):
        players.append(Entrant(NoProbes(), history.for_predicting, name=IDLE))
    predictions = _predictions(players, seed, progress)
    replays = []
    for done, player in enumerate(players):
        progress(f"Replaying {player.name}", done, len(players))
        replays.append(history.replay(player, seed))
    seconds = [one.seconds for one in replays]
    played = [one.played for one in replays]
    illegal, spreads = [one.illegal for one in replays], [one.spread for one in replays]
    total = Chunk(Tally.of(played, Bootstrapped.of), seconds, illegal, spreads=spreads)
    nothing_exact = [None] * len(players)
    ranking = Ranking(scenario, entrants, total, idle, history.hindsight(), nothing_exact)
    columns = list(map(ranking.column, ranking.rows))
    ranked = [(entrants[i], replays[i]) for i in columns]
    rows = [
        _with_replay(row, replays[i], predictions[i])
        for row, i in zip(ranking.rows, columns, strict=True)
    ]
    found = _conclusions(history, ranking, [one.name for one in players], replays, idle)
    asked = {"--refit": refit, "--feedback": scenario.timing.feedback}
    unused = [flag for flag in asked if asked[flag] and not rolling]
    ignored = (info("rolling-only", _ROLLING_ONLY.format(flag)) for flag in unused)
    result = Comparison(
        **heading_of(scenario) | {"scored": "next" if history.ahead else "same"},
        rounds=1,
        episodes=len(played[0].score),
        seed=seed,
        reference=ranking.reference,
        rows=tuple(rows),
        skipped=tuple(skipped),
        notes=(*scenario.notes, *history.notes, *ignored, *_far_off(rows), *ranking.notes),
        **found._asdict(),
        preplanning=None,
        replayed=True,
        details=partial(history.details, ranked, found.place_among(rows), seed) if ranked else None,
    )
    if decisions is not None:
        write_decisions(Path(decisions), history, [(one.name, own) for one, own in ranked])
    if report is not None:
        result.save(report)
    return result


def _with_replay(row: Row, replay: Replay, predicted: Estimate) -> Row:
    return replace(
        row,
        predicted=predicted,
        same_row=float(replay.same_row.mean()),
        next_row=None if replay.next_row is None else float(replay.next_row.mean()),
        blanks=int(replay.counted.on_blank.sum()),
    )


def _conclusions(
    history: History, ranking: Ranking, names: list[str], replays: list[Replay], idle: int
) -> Conclusions:
    sign, rows, none = history.scenario.problem.sign, ranking.rows, replays[idle]
    is_noise = none.next_row is not None and is_only_noise(history.record.known)
    played_on = Rows("replayed", len(none.same_row), is_noise and history.ahead > 0)
    deployed = history.scenario.timing.rounds > 1
    found = conclusions(rows, None, sign, ranking.lead, False, deployed, played_on)
    if found.benefit_of_probing is None:
        return found
    chosen = rows[found.place_among(rows)]
    played = {name: one.counted for name, one in zip(names, replays, strict=True)}
    if history.guesses and (why := no_verdict(played, chosen.name, names[idle], sign)):
        return Conclusions(None, None, f"{why} {_GAPS_REMEDY}")
    prober = next((row for row in (chosen, *rows) if row.spend), None)
    own, later = replays[ranking.column(prober or chosen)], None
    if own.next_row is not None and none.next_row is not None:
        later = Pair(own.next_row, none.next_row)
    same = Pair(own.same_row, none.same_row)
    rests = assumption(prober, same, later, history.ahead, sign, is_noise)
    return found._replace(verdict=f"{found.verdict} {rests}")


def _predictions(players: list[Entrant], seed: int, progress: Progress) -> list[Estimate]:
    sampled = [one for one in players if one.exact is None]
    found = {}
    if sampled:
        rounds = sampled[0].scenario.timing.rounds
        episodes = chunks.default_episodes(sampled)
        if rounds > 1:
            affordable = Ration.PREDICTION / sum(one.episode_work for one in sampled)
            episodes = int(min(max(affordable, _FEWEST_DEPLOYMENTS), _MOST_DEPLOYMENTS))
        if any(one.built_in is None and one.engine == "simpy" for one in sampled):
            episodes = min(episodes, chunks.MOST_STEPPED_EPISODES)
        job = Job(sampled, seed, rounds)
        tally = chunks.tally_of(job, episodes, chunks.default_threads(), progress)
        found = {id(one): own.estimate() for one, own in zip(sampled, tally.score, strict=True)}
    return [found[id(one)] if one.exact is None else Estimate(one.exact, 0.0) for one in players]


def _far_off(rows: list[Row]) -> Iterator[Note]:
    if not (off := [row for row in rows if row.predicted and row.score.is_far_from(row.predicted)]):
        return
    assert off[0].predicted is not None
    yield warning(
        "prediction-far-off",
        f"the prediction is far off for {listing((row.name for row in off), 4)}"
        f" ({figure(off[0].predicted.mean)} predicted and {figure(off[0].score.mean)} replayed for"
        f" {off[0].name}). The later rows differ from the fit, so trust the replay.",
    )
