"""The rival for a rolling replay: a Kalman filter on normal scores, in plain NumPy.

It picks the highest item. It takes out four waves of the day, fits each item's next score to all
the present ones, and probes by expected improvement.
"""

import numpy as np
from scipy import special, stats

NODES = np.linspace(-3, 3, 25)
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
GRID = np.linspace(-4, 4, 401)


class NumpyFilter:
    def __init__(self, rows: np.ndarray, day: float) -> None:
        """`rows` is shaped [row, item], with NaN for a gap. A `day` has so many rows."""
        self.day, count = day, rows.shape[1]
        ranks = stats.rankdata(rows, axis=0, nan_policy="omit")
        scores = special.ndtri(ranks / ((~np.isnan(rows)).sum(axis=0) + 1))
        self.quantiles = np.nanquantile(rows, special.ndtr(GRID), axis=0).T
        waves = self.waves(np.arange(len(rows)))
        self.cycle = np.linalg.lstsq(waves, np.nan_to_num(scores))[0]
        rest = scores - waves @ self.cycle
        rest = np.where(np.isnan(rest), np.nan_to_num(rest).mean(axis=1, keepdims=True), rest)
        now, then = rest[:-1], rest[1:]
        own = (now * then).sum(axis=0) / (now**2).sum(axis=0)
        others = np.linalg.solve(now.T @ now + 50 * np.eye(count), now.T @ (then - own * now))
        self.lags = np.diag(own) + others.T
        self.shocks = np.cov((then - now @ self.lags.T).T)
        self.mean, self.covariance = np.zeros(count), np.cov(rest.T)

    def waves(self, steps: np.ndarray) -> np.ndarray:
        angles = 2 * np.pi * np.outer(steps, np.arange(1, 5)) / self.day
        return np.hstack((np.cos(angles), np.sin(angles)))

    def replay(self, rows: np.ndarray, first: int, probes: int) -> np.ndarray:
        """The value that it picks in each complete row. The rows start at step `first`."""
        mean, covariance, picked = self.mean, self.covariance, []
        items = np.arange(rows.shape[1])[:, None]
        for row, cycle in zip(
            rows, self.waves(first + np.arange(len(rows))) @ self.cycle, strict=True
        ):
            mean, covariance = self.lags @ mean, self.lags @ covariance @ self.lags.T + self.shocks
            if np.isnan(row).any():
                continue
            read = np.zeros(len(row), bool)
            for turn in range(probes + 1):
                spread = np.sqrt(np.diag(covariance).clip(1e-12))
                scores = (mean + cycle)[:, None] + spread[:, None] * NODES
                answers = self.quantiles[
                    items, np.searchsorted(GRID, scores).clip(0, len(GRID) - 1)
                ]
                expected = np.where(read, row, answers @ WEIGHTS)
                if turn == probes:
                    break
                best = row[read].max() if turn else expected.max()
                item = np.where(read, -1, (answers - best).clip(0) @ WEIGHTS).argmax()
                score = np.interp(row[item], self.quantiles[item], GRID)
                gain = covariance[item] / (covariance[item, item] + 1e-3)
                mean = mean + gain * (score - cycle[item] - mean[item])
                covariance, read[item] = covariance - np.outer(gain, covariance[item]), True
            picked.append(row[expected.argmax()])
        return np.array(picked)
