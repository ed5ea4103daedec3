"""Would the advice have worked? Fit on the earlier rows of a table, and replay the later ones."""

import os
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

from simprobe.errors import InputError, at, unknown
from simprobe.evaluation.backtesting.history import History
from simprobe.evaluation.lineup import Policies, heading_of, plan_all
from simprobe.evaluation.planned_policy import Entrant
from simprobe.evaluation.presenting import Comparison
from simprobe.evaluation.ranking import Ranking
from simprobe.evaluation.running import chunks
from simprobe.evaluation.running.chunks import Chunk, Job, Progress
from simprobe.evaluation.statistics.block_bootstrap import Bootstrapped
from simprobe.evaluation.statistics.moments import Tally
from simprobe.evaluation.verdict import conclusions
from simprobe.model.streams import whole_number
from simprobe.model.work import Ration
from simprobe.policies.baselines import NoProbes
from simprobe.results.comparison import Row
from simprobe.results.estimate import Estimate
from simprobe.scenarios.loading import inputs_of, load_table
from simprobe.wording import brief, figure, listing

_FITS = 4  # Each fit plans every policy again, so they are few.
_FEWEST_DEPLOYMENTS, _MOST_DEPLOYMENTS = 12, 200  # For a prediction.
_NOTHING_TO_REFIT = (
    "--no-refit changes nothing without --rolling: there is one fit, and no row is remembered."
)


def backtest(
    table: object,
    policies: Policies = None,
    *,
    train: float = 0.5,
    rolling: bool = False,
    refit: bool = True,
    gaps: str = "skip",
    seed: int = 0,
    report: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Comparison:
    """Rank policies on what really happened. Each row also has the score that was `predicted`.

    Args:
        table: A table's path, a data frame or an array. `keys` are as for `simprobe.load`.
        train: The share of the rows, from the earliest, that the scenario is fitted on.
        rolling: Refit on all that came before as the replay goes on, and let the policies carry
            their readings from row to row.
        refit: A rolling replay's refits use values that were never probed. Without them, a policy
            learns nothing but what it probes.
        gaps: `skip` replays only the complete rows. `fill` takes an item's last value for a gap.
        report: An HTML page to write.
    """
    seed, progress = whole_number("seed", seed), progress or chunks.silently
    Comparison.check_page(report, inputs_of(table, keys))
    if isinstance(train, bool) or not isinstance(train, Real) or not 0 < float(train) < 1:
        raise InputError(f"train is a share of the rows, between 0 and 1, not {brief(train)}")
    if gaps not in ("skip", "fill"):
        raise unknown("rule for gaps", gaps, ("skip", "fill"))
    read, name = load_table(table, **keys)
    with at(name):
        history = History(read, name, float(train), (_FITS if refit else 1) if rolling else 0, gaps)
    scenario = history.scenario
    entrants, skipped = plan_all(history.for_predicting, policies, "auto", progress)
    players = list(entrants)
    idle = next((i for i, one in enumerate(entrants) if type(one.rule) is NoProbes), len(players))
    if idle == len(players):
        players.append(Entrant(NoProbes(), history.for_predicting))
    predictions = _predictions(players, seed, progress)
    replays = []
    for done, player in enumerate(players):
        progress(f"Replaying {player.name}", done, len(players))
        replays.append(history.replay(player, seed))
    seconds = [one.seconds for one in replays]
    played, sign = [one.played for one in replays], scenario.problem.sign
    illegal, spreads = [one.illegal for one in replays], [one.spread for one in replays]
    total = Chunk(Tally.of(played, Bootstrapped.of), seconds, illegal, spreads=spreads)
    nothing_exact = [None] * len(players)
    ranking = Ranking(scenario, entrants, total, idle, [history.hindsight()], nothing_exact)
    ranked = [(entrants[i], replays[i]) for i in map(ranking.column, ranking.rows)]
    rows = [replace(row, predicted=predictions[ranking.column(row)]) for row in ranking.rows]
    found = conclusions(ranking.rows, None, sign, ranking.lead, False, bool(rolling), "replayed")
    shown = found.place_among(rows)
    unused = () if rolling or refit else (_NOTHING_TO_REFIT,)
    result = Comparison(
        **heading_of(scenario),
        rounds=1,
        episodes=len(played[0].score),
        seed=seed,
        reference=ranking.reference,
        rows=tuple(rows),
        skipped=tuple(skipped),
        notes=(*scenario.notes, *history.notes, *unused, *_far_off(rows), *ranking.notes),
        **found._asdict(),
        preplanning=None,
        replayed=True,
        details=partial(history.details, ranked, shown, seed) if ranked else None,
    )
    if report is not None:
        result.save(report)
    return result


def _predictions(players: list[Entrant], seed: int, progress: Progress) -> list[Estimate]:
    sampled = [one for one in players if one.exact is None]
    found = {}
    if sampled:
        rounds = sampled[0].scenario.timing.rounds
        episodes = chunks.default_episodes(sampled)
        if rounds > 1:
            affordable = Ration.PREDICTION / sum(one.episode_work for one in sampled)
            episodes = int(min(max(affordable, _FEWEST_DEPLOYMENTS), _MOST_DEPLOYMENTS))
        if any(one.rule is None and one.engine == "simpy" for one in sampled):
            episodes = min(episodes, chunks.MOST_STEPPED_EPISODES)
        job = Job(sampled, seed, rounds)
        tally = chunks.tally_of(job, episodes, chunks.default_threads(), progress)
        found = {id(one): own.estimate() for one, own in zip(sampled, tally.score, strict=True)}
    return [found[id(one)] if one.exact is None else Estimate(one.exact, 0.0) for one in players]


def _far_off(rows: list[Row]) -> list[str]:
    if not (off := [row for row in rows if row.predicted and row.score.is_far_from(row.predicted)]):
        return []
    assert off[0].predicted is not None
    return [
        f"Warning: the prediction is far off for {listing((row.name for row in off), 4)}"
        f" ({figure(off[0].predicted.mean)} predicted and {figure(off[0].score.mean)} replayed for"
        f" {off[0].name}). The later rows differ from the fit, so trust the replay."
    ]
