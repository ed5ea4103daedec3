"""k-median beside FasterPAM, and the prize-collecting tree beside pcst_fast."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import kmedoids
import numpy as np
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from benchmarks.common import seconds
from simprobe.solvers.clustering.medians import swap_search
from simprobe.solvers.networks.prize_collecting import prize_collecting_tree

RIVAL_PYTHON = Path(__file__).parents[1] / ".venv" / "pcst" / "bin" / "python"
RIVAL = """
import sys, timeit, numpy, pcst_fast
ends, lengths, penalties = numpy.load(sys.argv[1]).values()
def solve():
    return pcst_fast.pcst_fast(ends, penalties, lengths, 0, 1, "strong", 0)
nodes, edges = solve()
value = lengths[edges].sum() + numpy.delete(penalties, nodes).sum()
print(min(timeit.repeat(solve, number=1, repeat=3)), value)
"""


def medians(k: int) -> None:
    """Both start from the same random centres, twenty times."""
    rng = np.random.default_rng(k)
    costs = cdist(*[rng.random((1000, 2))] * 2)
    starts = [rng.choice(1000, k, replace=False) for _ in range(20)]

    def ours() -> float:
        return float(np.mean([swap_search(costs, start.copy(), 100) for start in starts]))

    def theirs() -> float:
        return float(
            np.mean([kmedoids.fasterpam(costs, one.copy(), n_cpu=1).loss for one in starts])
        )

    own, rival = seconds(ours) / 20, seconds(theirs) / 20
    print(
        f"k-median, k = {k:>3}: {1e3 * own:5.1f} ms, FasterPAM {1e3 * rival:5.1f} ms,"
        f" {own / rival:.2f} times; loss {ours() / theirs():.4f} times"
    )


def tree(nodes: int, complete: bool) -> None:
    rng = np.random.default_rng(0)
    points = rng.random((nodes, 2))
    if complete:
        ends = np.column_stack(np.triu_indices(nodes, 1))
    else:
        sides = Delaunay(points).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
        ends = np.unique(np.sort(sides), axis=0).astype(np.int64)
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    penalties = rng.exponential(1.5 / np.sqrt(nodes), nodes) * (rng.random(nodes) < 0.6)
    solve = partial(prize_collecting_tree, ends, lengths, penalties, 0)
    kept, edges = solve()
    value, own = lengths[edges].sum() + np.delete(penalties, kept).sum(), seconds(solve)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "graph.npz", ends, lengths, penalties)
        rival, their_value = map(
            float, subprocess.check_output([RIVAL_PYTHON, "-c", RIVAL, path]).split()
        )
    print(
        f"tree, {nodes:>7,} nodes, {len(ends):>7,} edges: {1e3 * own:6.1f} ms, pcst_fast"
        f" {1e3 * rival:6.1f} ms, {own / rival:.2f} times; value {value / their_value:.4f} times"
    )


def main() -> None:
    for k in (4, 20, 100):
        medians(k)
    for nodes, complete in ((1000, False), (100_000, False), (1000, True)):
        tree(nodes, complete)
