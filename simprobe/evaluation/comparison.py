"""The main job: every policy on the same worlds, ranked against the optimum."""

import math
from collections.abc import Iterable
from typing import Any

from simprobe.errors import InputError, Unsuitable, unknown
from simprobe.evaluation import reference as yardstick
from simprobe.evaluation.entrant import Entrant
from simprobe.evaluation.episodes import (
    LONGEST_RUN_WORK,
    MOST_EPISODES,
    Player,
    Progress,
    default_episodes,
    default_threads,
    fewest_episodes,
    run_episodes,
)
from simprobe.evaluation.foresight import Foresight
from simprobe.evaluation.ranking import Ranking
from simprobe.evaluation.result import Comparison
from simprobe.evaluation.verdict import conclusions
from simprobe.model.policy import Policy, name_of
from simprobe.model.scenario import Scenario
from simprobe.model.streams import LAST_EPISODE, whole_number
from simprobe.policies import fitting
from simprobe.policies.baselines import NoProbes
from simprobe.policies.lookup import PolicyLike, make_policy
from simprobe.scenarios.loading import load

ENGINES = ("auto", "fast", "simpy")


def compare(
    scenario: object,
    policies: Iterable[PolicyLike] | PolicyLike | None = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Comparison:
    """Play the same episodes with every policy, and rank them.

    Args:
        scenario: A scenario, or a source for `simprobe.load`, which also gets `keys`.
        policies: Names as for `--policy`, policies or their classes. The default is every
            built-in one that fits and ends within seconds.
        episodes: The default is up to 100,000, fewer where an episode is costly.
        engine: `auto` runs the built-in policies in the batch engine and others on SimPy.
        threads: For the batch engine. The results do not depend on it.
        progress: Called with what is being done, how much is finished and how much there is.
    """
    seed = whole_number("seed", seed)
    if episodes is not None:
        episodes = whole_number("episodes", episodes, 1, LAST_EPISODE)
    threads = default_threads() if threads is None else whole_number("threads", threads, 1, 1024)
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    report = progress or (lambda doing, done, total: None)
    loaded = load(scenario, **keys)
    entrants, skipped = plan_all(loaded, policies, engine, report)
    report("Finding the optimum", 0, 0)
    references = yardstick.exact_references(loaded, entrants)
    players: list[Player] = list(entrants)
    idle = next((i for i, one in enumerate(entrants) if one.is_idle(loaded)), len(players))
    if idle == len(players):  # What a policy gains is measured against this, episode by episode.
        players.append(Entrant(NoProbes(), loaded))
    foresight = Foresight(loaded, players)
    if sampling := yardstick.needs_sampling(references, loaded):
        players.append(yardstick.Clairvoyant(loaded))
    notes = loaded.notes
    picked, episodes = episodes is None, episodes or default_episodes(players, loaded.timing.rounds)
    if picked and episodes < MOST_EPISODES:
        notes += (f"Picked {episodes:,} episodes to suit their cost; --episodes changes that.",)
    tally, seconds = run_episodes(players, episodes, seed, threads, report, loaded.timing.rounds)

    sign = loaded.problem.sign
    if sampling:
        references.append(yardstick.sampled_reference(tally.score[-1].estimate(), sign))
    reference = yardstick.tightest(references, sign)
    unprobed = players[idle].exact
    ranking = Ranking(loaded, entrants, tally, seconds, idle, reference)
    buying = loaded.problem.goods is not None
    benefit, adaptivity, verdict = conclusions(ranking.rows, unprobed, sign, ranking.lead, buying)
    return Comparison(
        source=loaded.source,
        problem=loaded.problem.name,
        sense=loaded.problem.sense,
        items=len(loaded.items),
        budget=loaded.budget if math.isfinite(loaded.budget) else None,
        soft=loaded.soft,
        price=loaded.price,
        rounds=loaded.timing.rounds,
        episodes=episodes,
        seed=seed,
        reference=reference,
        rows=ranking.rows,
        skipped=tuple(skipped),
        notes=notes,
        benefit_of_probing=benefit,
        adaptivity_gap=adaptivity,
        verdict=verdict,
        preplanning=foresight.values(tally),
    )


def plan_all(
    scenario: Scenario,
    policies: Iterable[PolicyLike] | PolicyLike | None,
    engine: str,
    progress: Progress,
) -> tuple[list[Entrant], list[tuple[str, str]]]:
    if policies is None:
        wanted: list[Any] = fitting(scenario.problem.name)
    elif isinstance(policies, Iterable) and not isinstance(policies, str):
        wanted = list(policies)
    else:
        wanted = [policies]
    if not wanted:
        raise InputError("the list of policies is empty; leave it out to compare all that fit")
    made: list[Policy] = [make_policy(one) for one in wanted]
    entrants, skipped, rounds = [], [], min(scenario.timing.rounds, 200)
    for done, policy in enumerate(made):
        progress(f"Planning {name_of(policy)}", done, len(made))
        try:
            entrant = Entrant(policy, scenario, engine)
            own_work = entrant.rule.episode_work if entrant.rule else 0.0
            if (
                policies is None
                and own_work * rounds * fewest_episodes(rounds) > LONGEST_RUN_WORK / 2
            ):
                raise Unsuitable("it is slow at this size; ask for it with --policy")
            entrants.append(entrant)
        except Unsuitable as error:
            skipped.append((name_of(policy), str(error)))
    return entrants, skipped
