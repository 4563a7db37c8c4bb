"""A Liberty lookup table, as a function of two variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .liberty import Group


@dataclass(frozen=True, eq=False)
class Table:
    """`values[i, j]` is at `slews[i]` and `loads[j]`.

    In a setup check, `slews` are the clock's transition times and `loads` are the data's.
    """

    slews: np.ndarray
    loads: np.ndarray
    values: np.ndarray

    def at(self, slews: Any, loads: Any) -> np.ndarray:
        """Linear in each index, and extended past the table's ends, as timing tools do it."""
        (i, k, u), (j, m, v) = _between(self.slews, slews), _between(self.loads, loads)
        low = (1 - v) * self.values[i, j] + v * self.values[i, m]
        high = (1 - v) * self.values[k, j] + v * self.values[k, m]
        return (1 - u) * low + u * high

    def on(self, slews: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """The values on another grid."""
        same = np.array_equal(self.slews, slews) and np.array_equal(self.loads, loads)
        return self.values if same else self.at(slews[:, None], loads)


ZERO = Table(np.zeros(1), np.zeros(1), np.zeros((1, 1)))


def _between(index: np.ndarray, points: Any) -> tuple[Any, Any, Any]:
    """The entries on each side of each point, and how far it is from the first to the second."""
    if len(index) == 1:
        return 0, 0, np.zeros(np.shape(points))
    below = np.searchsorted(index[1:-1], points)
    return below, below + 1, (points - index[below]) / (index[below + 1] - index[below])


def read_table(library: Group, table: Group) -> Table:
    """Raises ValueError if the table is malformed."""
    try:
        return _read(library, table)
    except (KeyError, ValueError) as error:
        cause = f"it has no {error.args[0]}" if isinstance(error, KeyError) else error
        raise ValueError(f"its table {table.kind} ({table.name}) is malformed: {cause}") from None


def _read(library: Group, table: Group) -> Table:
    kind = "power_lut_template" if table.kind.endswith("power") else "lu_table_template"
    templates = [group for group in library.all(kind) if group.name == table.name]
    attributes = (templates[0].attributes if templates else {}) | table.attributes
    axes = {attributes[f"variable_{n}"]: n for n in "123" if f"variable_{n}" in attributes}
    indexes = [_numbers(attributes[f"index_{n}"]) for n in axes.values()]
    values, shape = _numbers(attributes["values"]), [len(index) for index in indexes]
    if values.size != np.prod(shape) or not values.size:
        size = " by ".join(map(str, shape))
        cause = f"its indexes are {size}" if templates else "the library lacks that template"
        raise ValueError(f"it has {values.size} values, but {cause}")
    values = values.reshape([*shape, 1, 1])
    for axis, index in enumerate(indexes):
        if (index[1:] <= index[:-1]).any():
            indexes[axis], order = np.unique(index, return_index=True)
            values = values.take(order, axis)
    indexes += [np.zeros(1), np.zeros(1)]

    def axis_of(starts: tuple[str, ...], otherwise: int) -> int:
        return next((n for n, name in enumerate(axes) if name.startswith(starts)), otherwise)

    slew = axis_of(("input_net_tr", "input_tr", "related_pin_tr"), len(axes))
    load = axis_of(("total_", "constrained_pin_tr"), len(axes) + 1)
    # Any other index, such as the load on a second output, is taken at its first entry.
    values = np.moveaxis(values, (slew, load), (0, 1))
    return Table(indexes[slew], indexes[load], values.reshape(*values.shape[:2], -1)[..., 0])


def _numbers(text: str) -> np.ndarray:
    numbers = np.array(text.replace(",", " ").split(), float)
    if not np.isfinite(numbers).all():
        raise ValueError("it has a number that is not finite")
    return numbers
