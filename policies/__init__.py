"""A class for each built-in policy, named as in `simprobe list`: `BestFixed` for `best-fixed`.

Their options are keywords, as in `Lookahead(effort=4)`. A class loads on first use, which keeps
Numba out of `simprobe list`.
"""

from typing import TYPE_CHECKING

from simprobe.policies.catalogue import POLICIES, class_name, policy_class

if TYPE_CHECKING:
    from simprobe.policies.adaptive.exact.optimal import Optimal
    from simprobe.policies.adaptive.fixed_order import FixedOrder
    from simprobe.policies.adaptive.lookahead.policy import Lookahead
    from simprobe.policies.adaptive.weitzman import Weitzman
    from simprobe.policies.baselines import BestMean, Entropy, NoProbes, RandomProbes, Variance
    from simprobe.policies.nonadaptive.best_fixed import BestFixed
    from simprobe.policies.nonadaptive.covering import CipGreedy, ScaledCip
    from simprobe.policies.nonadaptive.fixed import Fixed
    from simprobe.policies.nonadaptive.minimum import LogGreedy, NaiveGreedy, TruncatedGreedy
    from simprobe.policies.nonadaptive.packing import HeavyTail, KnapsackGreedy, Mixed
    from simprobe.policies.nonadaptive.search import Search
    from simprobe.policies.outlier.outlier import Outlier
    from simprobe.policies.outlier.truncated_median import TruncatedMedian
    from simprobe.policies.preplanning.buying import BuyExpected, Threshold
    from simprobe.policies.preplanning.programs import KMatching, Lp, LpRounding
    from simprobe.policies.preplanning.steiner import (
        BoostedSampling,
        Cluster,
        Mst,
        RentOrBuy,
        TreeEmbedding,
        Ultrametric,
    )
    from simprobe.policies.rivals import RoundRobin, Smoothed, Sticky, Thompson, Ucb

__all__ = [  # noqa: RUF022
    "NoProbes", "RandomProbes", "BestMean", "Variance", "Entropy",
    "RoundRobin", "Smoothed", "Sticky", "Ucb", "Thompson",
    "LogGreedy", "NaiveGreedy", "CipGreedy", "ScaledCip", "TruncatedGreedy",
    "KnapsackGreedy", "HeavyTail", "Mixed",
    "Weitzman", "FixedOrder",
    "Outlier", "TruncatedMedian",
    "BuyExpected", "Threshold", "Lp", "LpRounding", "KMatching",
    "RentOrBuy", "Mst", "Cluster", "Ultrametric", "TreeEmbedding", "BoostedSampling",
    "Fixed", "Search", "Lookahead", "BestFixed", "Optimal",
]  # fmt: skip

if not TYPE_CHECKING:  # A type checker should still flag a misspelt name.

    def __getattr__(name: str) -> object:
        for policy in POLICIES:
            if class_name(policy) == name:
                return policy_class(policy)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
