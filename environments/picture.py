"""An episode as an image, with a row for each item.

A row has its state (grey unknown, orange probing, blue seen and fading with age), its range with
a mark at the expected value, and its battery in green. On top are the budget, time and rounds left.
"""

import numpy as np
from numpy.typing import NDArray

from simprobe.engine.view import View
from simprobe.laws.fading import kept_share
from simprobe.model.capabilities import Features

_WIDTH, _MARGIN, _BAR, _TALLEST = 320, 8, 8, 640
_GREY, _PALE, _BLACK = (150, 150, 150), (228, 228, 228), (0, 0, 0)
_BLUE, _ORANGE, _GREEN = (0, 114, 178), (230, 159, 0), (0, 158, 115)


def picture(view: View, room: int) -> NDArray[np.uint8]:
    """It has `room` for so many items, so all of an environment's frames have one size."""
    scenario, timing = view.scenario, view.scenario.timing
    top = _MARGIN + 3 * (_BAR + 4) + _MARGIN
    pitch = int(np.clip(_TALLEST // room, 2, 16))
    image = np.full((2 * ((top + room * pitch + _MARGIN + 1) // 2), _WIDTH, 3), 255, np.uint8)

    def gauge(rows: slice, left: int, part: float, whole: float, colour: tuple[int, ...]) -> None:
        bar = image[rows, left : _WIDTH - _MARGIN]
        share = 1.0 if whole == np.inf else np.clip(part / (whole or 1.0), 0, 1)
        bar[:] = _PALE
        bar[:, : round(share * bar.shape[1])] = colour

    budget, time, rounds = (slice(y, y + _BAR) for y in _MARGIN + (_BAR + 4) * np.arange(3))
    gauge(budget, _MARGIN, view.remaining, scenario.budget, _BLUE)
    gauge(time, _MARGIN, view.time_left, timing.cutoff, _ORANGE)
    gauge(rounds, _MARGIN, timing.rounds - view.round, timing.rounds, _GREY)
    start, outcomes, probs = scenario.law.outcomes
    features = Features.of(scenario.problem).features
    values = features(outcomes)[0]
    if scenario.problem.quantities[-1].is_place:
        means = np.add.reduceat(values * probs, start[:-1])
        means[list(view.revealed)] = features(view.as_block.joint_belief.values[:, :, 0])[0]
    else:
        means = view.means[0]
    ranges = np.minimum.reduceat(values, start[:-1]), means, np.maximum.reduceat(values, start[:-1])
    shares = ((np.array(ranges) - values.min()) / (np.ptp(values) or 1.0)).clip(0, 1)
    columns = (36 + 220 * shares).astype(int)
    for item, (low, mean, high) in enumerate(columns.T.tolist()):
        rows = slice(top + item * pitch, top + item * pitch + max(pitch * 3 // 4, 1))
        trust = kept_share(view.scenario.drift_rates[item], view.ages.get(item, np.inf))
        state = trust * np.array(_BLUE) + (1 - trust) * np.array(_GREY)
        image[rows, _MARGIN:28] = _ORANGE if item in view.pending else state
        image[rows, low : high + 2] = _PALE
        image[rows, mean : mean + 2] = _BLACK
        if scenario.batteries[item] < np.inf:
            gauge(rows, 268, view.batteries[item], scenario.batteries[item], _GREEN)
    return image
