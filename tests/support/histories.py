"""Synthetic tables whose law is known, and plain NumPy that plays them."""

import numpy as np
import pandas as pd

HIGHEST = {"problem": "max-element"}


def frame(values, every=None, start="2025-03-03"):
    table = pd.DataFrame(values, columns=[f"s{item}" for item in range(values.shape[1])])
    if every:
        table.insert(0, "time", pd.date_range(start, periods=len(table), freq=every))
    return table


def spikes(rows, groups=4, size=4, chance=0.05, seed=0):
    """A group's items spike in the same rows, and the earlier groups spike higher."""
    rng = np.random.default_rng(seed)
    heights = np.repeat(np.linspace(260, 140, groups), size)
    spiking = np.repeat(rng.random((rows, groups)) < chance, size, axis=1)
    shape = rows, groups * size
    return rng.normal(48, 5, shape) + spiking * heights * rng.uniform(0.8, 1.2, shape)


def greedy_on_rows(rows, probes):
    """Add the item that most raises the mean of the rows' highest values."""
    chosen, best = [], np.full(len(rows), -np.inf)
    for _ in range(probes):
        chosen.append(int(np.maximum(rows, best[:, None]).mean(axis=0).argmax()))
        best = np.maximum(best, rows[:, chosen[-1]])
    return chosen


class Known:
    """Log-normal items whose scores are a daily wave plus a vector autoregression."""

    def __init__(self, kind, items=10, seed=0):
        rng = np.random.default_rng(seed)
        self.sizes, self.spreads = rng.uniform(9, 11, items), rng.uniform(0.3, 0.5, items)
        group = np.arange(items) % 3
        self.shocks, self.lags = np.eye(items), np.zeros((items, items))
        self.waves = np.zeros((2, items))
        if kind == "copula":
            self.shocks = np.where(group[:, None] == group, 0.8, 0.0) + 0.2 * np.eye(items)
        if kind == "cyclic":
            turns = rng.uniform(0, 2 * np.pi, items)
            self.waves = 1.1 * np.array((np.cos(turns), np.sin(turns)))
            self.lags, self.shocks = 0.5 * np.eye(items), 0.3 * np.eye(items)
        if kind == "lags":  # Each item takes over the score of the one before it.
            self.lags, self.shocks = 0.9 * np.roll(np.eye(items), 1, axis=0), 0.19 * np.eye(items)
        if kind == "persistent":
            kept = np.linspace(0.1, 0.97, items)
            self.lags, self.shocks = np.diag(kept), np.diag(1 - kept**2)
        self.usual = self.shocks
        for _ in range(500):
            self.usual = self.lags @ self.usual @ self.lags.T + self.shocks

    def cycle(self, steps):
        angles = 2 * np.pi * np.asarray(steps) / 24
        return np.column_stack((np.cos(angles), np.sin(angles))) @ self.waves

    def values(self, scores):
        return self.sizes * np.exp(self.spreads * scores)

    def rows(self, count, seed=0):
        rng, items = np.random.default_rng([seed, 1]), len(self.sizes)
        shocks = rng.multivariate_normal(np.zeros(items), self.shocks, count)
        scores, state = (
            np.empty((count, items)),
            rng.multivariate_normal(np.zeros(items), self.usual),
        )
        for row in range(count):
            scores[row] = state = self.lags @ state + shocks[row]
        return self.values(scores + self.cycle(np.arange(count)))

    def replay(self, rows, first, probes):
        """What a Kalman filter that knows this law picks, probing by the knowledge gradient."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(24)
        mean, covariance, picked = np.zeros(len(self.sizes)), self.usual, []
        for row, cycle in zip(rows, self.cycle(first + np.arange(len(rows))), strict=True):
            mean, covariance = self.lags @ mean, self.lags @ covariance @ self.lags.T + self.shocks
            read = np.zeros(len(row), bool)
            for _ in range(probes):
                spread = np.sqrt(np.diag(covariance).clip(1e-12))
                moves = covariance / spread[:, None]  # Of each item, for each one that is probed.
                left = np.diag(covariance) - moves**2
                after = mean + cycle + nodes[:, None, None] * moves + self.spreads * left / 2
                item = np.where(read, -1, weights @ self.values(after).max(axis=2)).argmax()
                score = np.log(row[item] / self.sizes[item]) / self.spreads[item] - cycle[item]
                mean = mean + moves[item] * (score - mean[item]) / spread[item]
                covariance, read[item] = covariance - np.outer(moves[item], moves[item]), True
            expected = self.values(mean + cycle + self.spreads * np.diag(covariance) / 2)
            picked.append(row[expected.argmax()])
        return np.array(picked)
