"""The script that runs Coloquinte, on problem.npz in the current folder.

It has a process of its own, because the placer writes to standard output and cannot be interrupted.
"""

import itertools
import signal
from typing import Any

import numpy as np


def main() -> None:
    import coloquinte_pybind as coloquinte

    # If cdcgen is killed, the next line of progress ends this process too.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    problem = dict(np.load("problem.npz"))
    widths, row, side = problem["widths"], int(problem["row"]), int(problem["side"])
    nodes, nets = problem["nodes"].tolist(), list(itertools.pairwise(problem["starts"].tolist()))
    parameters = coloquinte.ColoquinteParameters(effort=1, seed=int(problem["seed"]))
    # The seed acts through this noise. The default is too weak to move any cell of a small core.
    getattr(parameters, "global").noise = 0.01

    def circuit_of(widths: np.ndarray, centres: np.ndarray) -> Any:
        circuit = coloquinte.Circuit(len(widths))
        circuit.cell_width, circuit.cell_height = widths.tolist(), [row] * len(widths)
        circuit.cell_x, circuit.cell_y = np.rint(centres - halves(widths)).astype(int).T.tolist()
        circuit.setup_rows(coloquinte.Rectangle(0, side, 0, side), row, False, True)
        middles = (widths[problem["nodes"]] // 2).tolist()
        for start, end in nets:
            circuit.add_net(nodes[start:end], middles[start:end], [row // 2] * (end - start))
        return circuit

    def halves(widths: np.ndarray) -> np.ndarray:
        return np.stack([widths, np.full(len(widths), row)], axis=1) / 2

    def centres_of(circuit: Any) -> np.ndarray:
        return np.array([circuit.cell_x, circuit.cell_y]).T + halves(np.array(circuit.cell_width))

    if nets:
        # Global placement would pack the cells tightly and leave the rest of the die empty. Wider
        # cells spread the free space among them.
        circuit = circuit_of(np.rint(widths * problem["widening"]).astype(int), problem["centres"])
        circuit.place_global(parameters, None)
        circuit = circuit_of(widths, centres_of(circuit))
        circuit.place_detailed(parameters, None)
    else:
        circuit = circuit_of(widths, problem["centres"])
        circuit.legalize(parameters, None)
    np.save("centres.npy", centres_of(circuit))


if __name__ == "__main__":
    main()
