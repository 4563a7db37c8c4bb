"""Putting shift registers in place of the RAMs that delay the pipeline's control.

Induction can match a shift register with the reference's, but not a RAM, whose words move about.
"""

from .harness import Harness
from .logic import LATCH, MAJORITY
from .problem import cut_out
from .states import holds_in_every_state


def unroll_delay_rams(harness: Harness, seconds: float) -> None:
    """Look behind each RAM for a gate that gives its input, as many steps late as it has words.

    The proof takes that input as free, so it sees only the RAM and its pointers.
    """
    circuit, guesses = harness.circuit, []
    readers: dict[int, list[int]] = {}  # for each latch, the gates that read it
    for node, (kind, *operands) in enumerate(circuit.nodes):
        for bit in operands if kind == MAJORITY else ():
            if circuit.nodes[bit >> 1][0] == LATCH:
                readers.setdefault(bit >> 1, []).append(node)
    feeds = (
        {latch: {*circuit.cone([bit])} for latch, bit in circuit.next.items()}
        if harness.logic.rams
        else {}
    )
    for words, written in harness.logic.rams:
        for n, bit in enumerate(written):
            column = {word[n] >> 1 for word in words}
            outputs = [latch for latch in feeds if column <= feeds[latch]]
            late = harness.pulses(bit, len(words))[-1]
            for node in (node for latch in outputs for node in readers.get(latch, ())):
                guesses += [(node, bit, late ^ flip) for flip in (0, 1)]
    first = harness.after_reset() if guesses else {}
    for node, written_bit, late in guesses:
        problem = cut_out(circuit, circuit.parity(2 * node, late), first, {written_bit >> 1})
        if holds_in_every_state(problem, seconds):
            harness.same[node] = late
