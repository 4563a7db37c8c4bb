"""Putting shift registers in place of the RAMs that delay the pipeline's control.

Induction can match a shift register with the reference's, but not a RAM, whose words move about.
"""

from collections.abc import Iterator
from contextlib import suppress

from cdc_tb.proof.findings import Undecided
from cdc_tb.proof.logic.circuit import LATCH, MAJORITY
from cdc_tb.proof.logic.problem import cut_out
from cdc_tb.proof.logic.states import holds_in_every_state

from .harness import Harness


def unroll_delay_rams(harness: Harness, seconds: float) -> None:
    """Each guess is proved with the RAM's input left free, so on the RAM and its pointers alone."""
    circuit, guesses = harness.circuit, [*_guesses(harness)] if harness.logic.rams else []
    first = harness.after_reset() if guesses else {}
    for node, written, late in guesses:
        problem = cut_out(circuit, circuit.parity(2 * node, late), first, {written >> 1})
        with suppress(Undecided):
            if holds_in_every_state(problem, seconds):
                harness.same[node] = late


def _guesses(harness: Harness) -> Iterator[tuple[int, int, int]]:
    """A gate behind a RAM, the RAM's input, and that input as many steps late as it has words."""
    circuit = harness.circuit
    readers: dict[int, list[int]] = {}  # for each latch, the gates that read it
    for node, (kind, *operands) in enumerate(circuit.nodes):
        for bit in operands if kind == MAJORITY else ():
            if circuit.nodes[bit >> 1][0] == LATCH:
                readers.setdefault(bit >> 1, []).append(node)
    feeds = {latch: {*circuit.cone([bit])} for latch, bit in circuit.next.items()}
    for words, written in harness.logic.rams:
        for n, bit in enumerate(written):
            column = {word[n] >> 1 for word in words}
            late = harness.pulses(bit, len(words))[-1]
            for read_register in (latch for latch in feeds if column <= feeds[latch]):
                for node in readers.get(read_register, ()):
                    yield from ((node, bit, late), (node, bit, late ^ 1))
