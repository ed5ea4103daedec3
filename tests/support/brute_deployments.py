"""Plain brute force on tiny deployments, as scenario dicts. It shares no code with simprobe.

It knows `min-element`, `max-element` and `top-k`, with independent items and a hard budget. Where
an item can be probed again, its cost and the budget must bound how often, or the search never ends.
"""

import itertools
import math
import random
from collections import namedtuple
from functools import cache

from brute import table

# All that a policy knows. `clock` counts from the round's start, and `spent` is for this round.
#   readings: for each item, None or (its latest reading, when, from the episode's start).
#   charge: what is left of each battery.
#   flights: (item, fates) for each probe in a lane, in the order in which they left. The fates are
#     every (clock, lost, chance) at which it may yet end, so none is known before it shows.
#   queue: the items that wait for a lane.
State = namedtuple("State", "round readings charge clock spent flights queue")


def tidy(number):
    """So that 0.1 and 0.2 make 0.3."""
    return round(number, 9)


def swapped(row, i, *new):
    return (*row[:i], *new, *row[i + 1 :])


class Deployment:
    """Works in losses, which are the scores times `sign`, so that less is always better."""

    def __init__(self, document):
        items, timing = document["items"], document.get("timing", {})
        self.sign = {"min-element": 1, "max-element": -1, "top-k": -1}[document["problem"]]
        self.k, self.backup = document.get("k", 1), document.get("backup", True)
        self.budget, self.price = document.get("budget", math.inf), document.get("price", 0)
        self.priors = [table(item["value"]) for item in items]
        every = [value for prior in self.priors for value, _ in prior]
        self.empty = document.get("empty", max(every) if self.sign == 1 else min(0, *every))
        self.costs = [item.get("cost", 1) for item in items]
        self.batteries = tuple(i.get("battery", document.get("battery", math.inf)) for i in items)

        own = [timing | item for item in items]  # An item's keys override those of [timing].
        self.drifts = [keys.get("drift", 0) for keys in own]
        self.durations = [self._durations(keys) for keys in own]
        self.lanes, self.delay_price = (
            timing.get("parallel", math.inf),
            timing.get("delay_price", 0),
        )
        self.rounds, self.commit_latency = timing.get("rounds", 1), timing.get("commit_latency", 0)
        self.period, self.cutoff = 0, timing.get("deadline", math.inf)
        if self.rounds > 1:
            self.period = timing["period"]
            self.cutoff = min(self.cutoff, tidy(self.period - self.commit_latency))

        self.start = State(0, (None,) * len(items), self.batteries, 0, 0, (), ())
        self.onward, self.decided = cache(self._onward), cache(self._decided)
        self.scheduled_round = cache(self._scheduled_round)

    @staticmethod
    def _durations(keys):
        """How long a probe may hold its lane, as (time, lost, chance)."""
        loss, timeout = keys.get("loss", 0), keys.get("timeout", math.inf)
        latencies = table(keys.get("latency", 1))
        answers = [(time, False, p * (1 - loss)) for time, p in latencies if time <= timeout]
        silence = loss + (1 - loss) * sum(p for time, p in latencies if time > timeout)
        return [fate for fate in [*answers, (timeout, True, silence)] if fate[2] > 0]

    def belief(self, i, reading, now):
        """Item i's (value, chance) pairs. A reading holds unless the item was drawn afresh."""
        if reading is None:
            return self.priors[i]
        value, then = reading
        kept = math.exp(-self.drifts[i] * (now - then))
        chances = {value: kept}
        for fresh, p in self.priors[i]:
            chances[fresh] = chances.get(fresh, 0) + (1 - kept) * p
        return [(v, p) for v, p in chances.items() if p > 0]

    def _decided(self, readings, now):
        """The expected loss of the best decision, if it is committed now."""
        usable = [
            self.sign * sum(v * p for v, p in self.belief(i, reading, now + self.commit_latency))
            for i, reading in enumerate(readings)
            if self.backup or reading is not None
        ]
        return sum(sorted(usable + [self.sign * self.empty] * self.k)[: self.k])

    def now(self, round, clock):
        return tidy(round * self.period + clock)

    def charges(self, spent, clock):
        return self.price * spent + self.delay_price * (clock + self.commit_latency)

    # The adaptive optimum. Each loss is the sum over this round and all those after it.

    def _onward(self, state):
        return min(self.options(state).values())

    def options(self, state):
        """The loss of each legal action: "commit", "wait", or the index of an item to probe."""
        losses = {"commit": self.commit(state)}
        if state.flights or self.cutoff < math.inf:
            losses["wait"] = self.wait(state)
        under_way = [i for i, _ in state.flights] + list(state.queue)
        for i, cost in enumerate(self.costs):
            spent, left = tidy(state.spent + cost), tidy(state.charge[i] - cost)
            is_settled = state.readings[i] is not None and not any(self.drifts)
            if spent <= self.budget and left >= 0 and i not in under_way and not is_settled:
                charge, queue = swapped(state.charge, i, left), (*state.queue, i)
                paid = state._replace(spent=spent, charge=charge, queue=queue)
                losses[i] = self.onward(self.launch(paid))
        return losses

    def launch(self, state):
        """The head of the queue leaves, if a lane is free."""
        if not state.queue or len(state.flights) >= self.lanes:
            return state
        i = state.queue[0]
        fates = tuple((tidy(state.clock + time), lost, p) for time, lost, p in self.durations[i])
        return state._replace(flights=(*state.flights, (i, fates)), queue=state.queue[1:])

    def commit(self, state):
        loss = self.decided(state.readings, self.now(state.round, state.clock))
        loss += self.charges(state.spent, state.clock)
        if state.round + 1 == self.rounds:
            return loss
        return loss + self.onward(
            State(state.round + 1, state.readings, state.charge, 0, 0, (), ())
        )

    def wait(self, state):
        """Go on to the first instant at which anything may happen."""
        ends = [end for _, fates in state.flights for end, _, _ in fates]
        return self.settle(state._replace(clock=min([self.cutoff, *ends])), woken=False)

    def settle(self, state, woken):
        """Settle the probes that may end at this instant, one at a time, and then the deadline."""
        for lane, (i, fates) in enumerate(state.flights):
            if due := [(lost, p) for end, lost, p in fates if end == state.clock]:
                ended = self.launch(state._replace(flights=swapped(state.flights, lane)))
                loss = sum(
                    p * (self.settle(ended, woken=True) if lost else self.read(ended, i))
                    for lost, p in due
                )
                if later := tuple(fate for fate in fates if fate[0] > state.clock):
                    silent = state._replace(flights=swapped(state.flights, lane, (i, later)))
                    loss += sum(p for _, _, p in later) * self.settle(silent, woken)
                return loss / sum(p for _, _, p in fates)  # Given that it has lasted until now.
        if state.clock >= self.cutoff:
            return self.commit(state)
        # A policy sleeps through an instant at which nothing came after all.
        return self.onward(state) if woken else self.wait(state)

    def read(self, state, i):
        now, loss = self.now(state.round, state.clock), 0
        then = now if self.drifts[i] else 0  # The age of a still value would only multiply states.
        for value, p in self.belief(i, state.readings[i], now):
            readings = swapped(state.readings, i, (value, then))
            loss += p * self.settle(state._replace(readings=readings), woken=True)
        return loss

    # Schedules, for sure latencies and no loss.

    def scheduled(self, schedule):
        total, read_at = 0, self.start.readings
        for round, batch in zip(range(self.rounds), schedule, strict=True):
            loss, read_at = self.scheduled_round(round, read_at, tuple(batch))
            total += loss
        return total

    def _scheduled_round(self, round, read_at, batch):
        """The round's loss, and when each item was last read by its end."""
        free_at = [0] * min(self.lanes, len(batch))
        for i in batch:
            ((time, lost, _),) = self.durations[i]
            free_at.sort()
            free_at[0] = end = tidy(free_at[0] + time)
            if end <= self.cutoff and not lost:
                read_at = swapped(read_at, i, self.now(round, end))
        clock = min(max(free_at, default=0), self.cutoff)
        # No reading sways a schedule, so each item's latest is a plain draw from its distribution.
        draws = [
            [(None, 1)] if then is None else [((value, then), p) for value, p in prior]
            for then, prior in zip(read_at, self.priors, strict=True)
        ]
        loss = self.charges(sum(self.costs[i] for i in batch), clock)
        for draw in itertools.product(*draws):
            readings, chances = zip(*draw, strict=True)
            loss += math.prod(chances) * self.decided(readings, self.now(round, clock))
        return loss, read_at

    def schedules(self):
        """All that keep to the budget and the batteries. Order matters only in a queue."""
        indices, batches = range(len(self.costs)), []
        for size in range(len(indices) + 1):
            choose = itertools.permutations if size > self.lanes else itertools.combinations
            batches += choose(indices, size)
        batches = [one for one in batches if tidy(sum(self.costs[i] for i in one)) <= self.budget]
        for schedule in itertools.product(batches, repeat=self.rounds):
            sent = list(itertools.chain(*schedule))
            if all(tidy(sent.count(i) * self.costs[i]) <= self.batteries[i] for i in indices):
                yield schedule

    def score(self, loss):
        return self.sign * loss / self.rounds


def best_score(document):
    """The expected score of the best adaptive policy."""
    deployment = Deployment(document)
    return deployment.score(deployment.onward(deployment.start))


def schedule_score(document, schedule):
    """Of sending the items `schedule[round]` at each round's start, and awaiting them all.

    Every probe is sent and paid for, be it beyond a limit or of a still value that is known.
    """
    deployment = Deployment(document)
    return deployment.score(deployment.scheduled(schedule))


def best_schedule_score(document):
    deployment = Deployment(document)
    return deployment.score(min(map(deployment.scheduled, deployment.schedules())))


def _tiny_problem(rng, count, budget):
    """Items are usually middling and now and then excellent, so it pays to look and to remember."""
    problem = rng.choice(["min-element", "max-element", "top-k"][: 2 + (count > 2)])
    items = []
    for i, usual in enumerate(rng.sample(range(2, 8), count)):
        rare = rng.choice([0.15, 0.25, 0.35])
        chances = {usual: 1 - rare, rng.randint(12, 24): rare}
        if rng.random() < 0.4:
            chances |= {0: 0.25, usual: 0.75 - rare}
        pairs = sorted((25 - v if problem == "min-element" else v, p) for v, p in chances.items())
        value = {"values": [v for v, _ in pairs], "probs": [tidy(p) for _, p in pairs]}
        items.append({"name": f"x{i + 1}", "value": value})
    document = {"problem": problem, "budget": budget, "items": items}
    document |= {"backup": rng.random() < 0.7, "price": rng.choice([0, 0, 0.1, 0.4])}
    if problem == "top-k":
        document["k"] = 2
    if rng.random() < 0.15:
        document["empty"] = 18 if problem == "min-element" else 7
    return document


def tiny(seed, batteries):
    """A few rounds, with sure latencies and no loss."""
    rng = random.Random(seed)
    # As (items, rounds, budget). More of all three at once would take too long.
    shapes = [
        (2, 4, 1),
        (3, 3, 1),
        (3, 4, 1),
        (4, 3, 1),
        (4, 4, 1),
        (2, 3, 2),
        (3, 2, 2),
        (4, 2, 2),
    ]
    count, rounds, budget = rng.choice([*shapes, (3, 3, 2)])
    document = _tiny_problem(rng, count, budget)
    timing = {"rounds": rounds, "period": 4, "latency": rng.choice([0, 1])}
    timing["commit_latency"] = rng.choice([0, 0, 0.5, 1])
    if rng.random() < 0.3:
        timing["deadline"] = rng.choice([1, 1.5, 2, 3])
    if rng.random() < 0.85:
        timing["drift"] = rng.choice([0.03, 0.08, 0.2])
    if rng.random() < 0.35:
        rng.choice(document["items"])["drift"] = rng.choice([0, 0.01, 0.5])
    if batteries:  # None lasts through every round.
        document["battery"] = rng.randint(1, max(rounds - 2, 1))
        if rng.random() < 0.5:
            rng.choice(document["items"])["battery"] = rng.randint(0, rounds - 1)
    return document | {"timing": timing}


def tiny_and_rough(seed):
    """A round or two in which probes are slow, queue, get lost and miss deadlines."""
    rng = random.Random(seed)
    count, rounds, budget = rng.choice([(2, 1, 3), (3, 1, 2), (3, 1, 3), (2, 2, 2), (3, 2, 2)])
    document = _tiny_problem(rng, count, budget)
    items, lanes = document["items"], rng.choice([None, None, 1, 2])
    latencies = [1, 2, *({"values": [1, slow], "probs": [0.6, 0.4]} for slow in (2, 4))]
    if lanes is None or lanes >= budget:
        latencies += [0, {"values": [0, 2], "probs": [0.5, 0.5]}]
    timing = {"latency": rng.choice(latencies), "timeout": rng.choice([2, 3])}
    timing |= {"loss": rng.choice([0, 0.2, 0.4]), "delay_price": rng.choice([0, 0.05, 0.3])}
    timing |= {"drift": rng.choice([0, 0, 0.1]), "commit_latency": rng.choice([0, 0, 1])}
    if lanes is not None:
        timing["parallel"] = lanes
    if rng.random() < 0.5:
        timing["deadline"] = rng.choice([2, 3, 4])
    if rounds > 1:
        timing |= {"rounds": rounds, "period": rng.choice([5, 6])}
    for key, choices in ("latency", latencies), ("loss", [0, 0.1, 0.6]), ("battery", [1, 2]):
        if rng.random() < 0.4:
            rng.choice(items)[key] = rng.choice(choices)
    return document | {"timing": timing}
