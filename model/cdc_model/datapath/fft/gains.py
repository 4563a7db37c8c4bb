"""Choosing the free gain of every group of twiddles in a transform at once.

A gain decides what its group's rotators cost, and also how well every later word is filled. The
groups form a tree from the time side, so dynamic programming finds the best gains for all of them.
Levels matter only up to a power of two, so a level is an index into `GAINS`.
"""

from collections.abc import Sequence

import numpy as np

from cdc_model.datapath.shift_add import GAINS, gain_costs

from .plan import Layer

_INDEX = np.arange(len(GAINS))


def choose_gains(
    layers: Sequence[Layer], wire_costs: Sequence[np.ndarray], price: float, direction: int
) -> list[list[int]]:
    """For each layer, the index of each group's gain.

    `wire_costs[layer][position, level]` is the cost, in adders, of that layer's output at that
    level. A gain raises the levels after it if `direction` is 1, and lowers them if it is -1.
    """
    moved = (_INDEX[:, None] + direction * _INDEX) % len(GAINS)  # [level, gain]
    solved: dict[tuple[tuple[float, ...], bytes], tuple[np.ndarray, np.ndarray]] = {}
    policies: list[list[np.ndarray]] = []
    ahead = np.zeros_like(wire_costs[0])  # the least cost of all that follows each wire
    for layer, own in zip(layers[::-1], wire_costs[::-1], strict=True):
        ahead = ahead + own
        policies.insert(0, [])
        for positions, turns in layer.twiddles:
            after = ahead[list(positions)].sum(axis=0)
            key = turns, after.tobytes()
            if key not in solved:
                totals = after[moved] + gain_costs(turns, price)
                solved[key] = totals.min(axis=1) / len(turns), totals.argmin(axis=1)
            ahead[list(positions)], policy = solved[key]
            policies[0].append(policy)

    levels = np.zeros(len(ahead), int)
    gains: list[list[int]] = []
    for layer, choices in zip(layers, policies, strict=True):
        gains.append([])
        for (positions, _), policy in zip(layer.twiddles, choices, strict=True):
            level = levels[positions[0]]
            gains[-1].append(int(policy[level]))
            levels[list(positions)] = moved[level, policy[level]]
    return gains
