"""Which of a comparison's policies its plots show, and in what colours."""

from simprobe.report.folding import Line, lines_of
from simprobe.report.plots.colours import MOST_LINES, Palette
from simprobe.results.comparison import ComparisonData

FAMILIAR = ("lookahead", "search", "none", "best-mean", "buy-expected", "random")
"""After the recommended policy, these are the first to be drawn as lines."""


class Cast:
    """`rows` has one for each plan. The `featured` among them are few enough to draw as lines."""

    def __init__(self, result: ComparisonData) -> None:
        self.result, self.rows = result, lines_of(result)
        benefit = result.benefit_of_probing
        wanted = [benefit and benefit.policy, self.rows[0].row.name, *FAMILIAR]

        def interest(line: Line) -> int:
            names = line.row.name, *line.alike
            return min((wanted.index(one) for one in names if one in wanted), default=len(wanted))

        most_wanted = sorted(self.rows, key=interest)[:MOST_LINES]
        self.featured = sorted(most_wanted, key=lambda line: line.place)
        self._palette = Palette(line.row.name for line in self.featured)

    @property
    def names(self) -> list[str]:
        return [line.name for line in self.rows]

    def colour(self, policy: str) -> str:
        return self._palette[policy]
