"""The scoreboard, which checks a core's pins on every clock against the model and the manifest.

It sees only the pins, so it does not matter what drives them.
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from cdc_model.execute.fixed import FixedCore, FixedStream
from cdc_model.graph.tables import CoefficientTable
from cdc_tb.ports import from_integers, pack, to_integers, unpack

from .plan import Mismatch


class Sample(NamedTuple):
    """The pins just before a rising edge. The core's outputs are text, which may hold X or Z."""

    in_valid: bool
    in_ready: str
    in_data: int  # without any padding; read only if `in_valid`
    bank: int | None
    out_valid: str
    out_ready: bool
    out_data: str  # read only if `out_valid`
    overflow: str
    write_answered: bool
    user: str | None = None  # these two are None if the core has no such port
    last: str | None = None
    reset: bool = False


class Finished(NamedTuple):
    """A block that has given all of its beats."""

    saturated: np.ndarray  # by stage
    new_table: bool


class _Expected(NamedTuple):
    beats: list[int]  # without the samples that the block before left over
    left_over: int  # its samples in the next block's first beat
    flags: np.ndarray  # which stages saturated, in either polarisation


@dataclass
class _Block:
    number: int
    taken_cycle: int
    stalls: int  # the count of stalled cycles when it was taken
    bank: int
    codes: np.ndarray
    beats: range  # those whose last sample is one of this block's
    by_epoch: dict[int, _Expected] = field(default_factory=dict)
    beats_out: int = 0
    epochs: list[int] = field(default_factory=list)  # those that its output so far agrees with


@dataclass
class _Epoch:
    """A programmable core's time with one table. It may begin as soon as it is committed."""

    core: FixedCore
    answered_cycle: float | None = None  # infinite if its commit may never have arrived
    streams: list[FixedStream] = field(default_factory=list)  # by polarisation
    next_block: int | None = None  # the block that `streams` would take next
    number: int = 0  # of its table, since reset


class _Ending(NamedTuple):
    """A block that ends inside a beat, which then waits for the next block."""

    block: _Block
    expected: list[_Expected]  # for each table that it may have had


class Scoreboard:
    """Call `observe` on every clock, and then `reset` if that was asserted. It raises Mismatch.

    `given` and `given_cycles` hold the output beats since the last reset. `saturated` bounds the
    blocks in which each stage saturated, as (least, most): they differ only where two tables could
    have given one block's output. `finished` is the block that ended on the latest clock, if any.
    """

    def __init__(self, core: FixedCore, manifest: dict[str, Any]) -> None:
        self._core, self._polarizations = core, core.description.polarizations
        self._input, self._output = core.description.input, core.description.output
        self._latency: int = manifest["latency_cycles"]
        self._programmable = core.description.store.programmable
        self._remembers_tables = self._programmable and core.graph.mirror_stage is not None
        self._memory = core.description.memory_blocks
        self.beats = self.overflows = 0
        self.started = False
        self.finished: Finished | None = None
        self._restart()

    def reset(self) -> None:
        self.started = True
        self._restart()

    def _restart(self) -> None:
        self.given: list[int] = []
        self.given_cycles: list[int] = []
        self.taken_cycles: list[int] = []
        self.overflowed: list[bool] = []
        self.saturated = np.zeros((2, len(self._core.stage_names)), int)
        self._partial: list[int] = []  # the beats that hold part of the next block
        self._taken_beats = 0
        self._ending: _Ending | None = None
        self._blocks: deque[_Block] = deque()
        self._earlier: deque[tuple[np.ndarray, FixedCore]] = deque(maxlen=self._memory)
        self._epochs, self._epoch = [_Epoch(self._core, -1)], 0
        self._stalls, self._was_stalled = 0, False

    @property
    def phase(self) -> int:
        """The beats taken since the last block was made whole."""
        return self._taken_beats - self._input.last_beat(len(self.taken_cycles) - 1) - 1

    @property
    def outstanding(self) -> int:
        """Whole blocks that have gone in and not yet come out."""
        return len(self._blocks)

    def commit(self, table: CoefficientTable) -> None:
        """The write that the bus has just taken commits this table."""
        self._epochs.append(
            _Epoch(self._core.with_tables((table,)), number=self._epochs[-1].number + 1)
        )

    def doubt_commit(self) -> None:
        """The commit that awaits its answer gets none, or is refused. No block needs its table."""
        self._answer(math.inf)

    def _answer(self, cycle: float) -> None:
        for epoch in takewhile(lambda each: each.answered_cycle is None, self._epochs[::-1]):
            epoch.answered_cycle = cycle

    def output(self) -> np.ndarray:
        """The Verilog's output since the last reset: (samples, polarisations, 2)."""
        return self._samples(self.given, self._output.lanes, self._output.field_bits)

    def observe(self, cycle: int, pins: Sample) -> None:
        self.finished = None
        controls = {
            "m_axis_tvalid": pins.out_valid,
            "overflow": pins.overflow,
            "s_axis_tready": pins.in_ready,
            "m_axis_tuser": pins.user or "0",
            "m_axis_tlast": pins.last or "0",
        }
        for name, level in controls.items():
            if level not in "01":
                raise Mismatch(f"{name} is {level}")
        if pins.in_ready == "0" and not (self._was_stalled or pins.reset):
            raise Mismatch("s_axis_tready is low, though the output was not stalled a cycle ago")
        if pins.write_answered:
            self._answer(cycle)
        if pins.out_valid == "1":
            self._check_beat(cycle, pins)
        else:
            self._check_idle(cycle, pins)
        if pins.user not in (None, pins.overflow):
            raise Mismatch(f"m_axis_tuser is {pins.user}, where overflow is {pins.overflow}")
        if pins.in_valid and pins.in_ready == "1":
            self._take(cycle, pins)
        self._was_stalled = pins.out_valid == "1" and not pins.out_ready
        self._stalls += self._was_stalled

    def _take(self, cycle: int, pins: Sample) -> None:
        self._partial.append(pins.in_data)
        self._taken_beats += 1
        frame, number = self._input, len(self.taken_cycles)
        if frame.whole_blocks(self._taken_beats) == number:
            return
        codes = self._samples(self._partial, frame.lanes, frame.bits)
        codes = codes[number * frame.step % frame.lanes :]
        self._partial = self._partial[-1:] if len(codes) > frame.step else []
        if pins.bank is None:
            raise Mismatch("bank holds X or Z with a block's last beat")
        bank = 0 if self._programmable else min(pins.bank, len(self._core.tables) - 1)
        beats = range(self._output.whole_beats(number), self._output.whole_beats(number + 1))
        self._blocks.append(_Block(number, cycle, self._stalls, bank, codes[: frame.step], beats))
        self.taken_cycles.append(cycle)

    def _predict(self, number: int) -> None:
        """Run the model on every block in flight, since that takes no longer than on one."""
        epoch, blocks = self._epochs[number], self._blocks
        if epoch.next_block != blocks[0].number:
            epoch.streams = [epoch.core.stream(n) for n in range(self._polarizations)]
            # Recent input is all the state. The delay lines hold it as its own table corrected it.
            for codes, core in self._earlier:
                self._load(epoch.streams, core)
                _process(epoch.streams, codes, [0])
            self._load(epoch.streams, epoch.core)
        codes = np.concatenate([block.codes for block in blocks])
        out = _process(epoch.streams, codes, [block.bank for block in blocks])
        lanes, step = self._output.lanes, self._output.step
        flags = np.logical_or.reduce([stream.flags for stream in epoch.streams])
        for n, block in enumerate(blocks):
            before = block.number * step % lanes
            after = lanes - (before + step) % lanes
            own = np.pad(out[n * step :][:step], ((before, after), (0, 0), (0, 0)))
            *beats, left_over = to_integers(pack(own, lanes, self._output.field_bits))
            block.by_epoch[number] = _Expected(beats, left_over, flags[n])
        epoch.next_block = blocks[-1].number + 1

    def _load(self, streams: list[FixedStream], core: FixedCore) -> None:
        for stream in streams if self._remembers_tables else ():
            stream.load(core.tables[0])

    def _settle_epochs(self, block: _Block) -> None:
        """Where the delay lines remember tables, the block at which a table began matters too.

        A later table that this block did not have must start afresh. One that it may have had goes
        on, beside a copy for the case that it is yet to begin.
        """
        for n in range(block.epochs[0] + 1, len(self._epochs)):
            epoch = self._epochs[n]
            if n not in block.epochs and epoch.next_block is not None:
                epoch.next_block = None
                for later in self._blocks:
                    later.by_epoch.pop(n, None)
        if len(block.epochs) > 1 and block.epochs[-1] == len(self._epochs) - 1:
            self._epochs.append(replace(self._epochs[-1], streams=[], next_block=None))

    def _due_cycle(self, block: _Block) -> int:
        """A steady input gives a steady output, whose first beat has the manifest's latency."""
        frame = self._input
        steady = block.beats[block.beats_out] - frame.last_beat(block.number) + frame.last_beat(0)
        return block.taken_cycle + self._latency + steady

    def _check_idle(self, cycle: int, pins: Sample) -> None:
        if self._was_stalled:
            raise Mismatch("m_axis_tvalid fell before its beat was taken")
        if pins.overflow == "1":
            raise Mismatch("overflow is high while m_axis_tvalid is low")
        if self._blocks:
            block = self._blocks[0]
            if cycle >= self._due_cycle(block) + self._stalls - block.stalls:
                raise Mismatch(f"{self._place(block)} is missing: {self._timing(block)}")
        if pins.last == "1":
            raise Mismatch("m_axis_tlast is high while m_axis_tvalid is low")

    def _check_beat(self, cycle: int, pins: Sample) -> None:
        if not self._blocks:
            raise Mismatch("an extra beat: m_axis_tvalid is high, and no block is on its way")
        block = self._blocks[0]
        if cycle < self._due_cycle(block):
            raise Mismatch(f"{self._place(block)} is early: {self._timing(block)}")
        block.epochs = block.epochs or self._allowed_epochs(block)
        last = self._output.ends_block(block.beats[block.beats_out])
        ending = self._ending
        if pins.last not in (None, str(int(last))):
            level, verb = ("low", "is") if last else ("high", "is not")
            raise Mismatch(
                f"m_axis_tlast is {level} with {self._place(block)}, which {verb} a last beat"
            )
        for number in block.epochs:
            if number not in block.by_epoch:
                self._predict(number)
        expected = {n: block.by_epoch[n] for n in block.epochs}
        value = None if pins.out_data.strip("01") else int(pins.out_data, 2)
        # Each table that the block may have, with the block that ends in this beat as it may be.
        fits = [
            (n, ended)
            for n, own in expected.items()
            for ended in (ending.expected if ending else [own])
            if own.beats[block.beats_out] | (ended.left_over if ending else 0) == value
        ]
        if value is None or not fits:
            raise Mismatch(self._difference(block, pins.out_data))
        flagged = [fit for fit in fits if (last and fit[1].flags.any()) == (pins.overflow == "1")]
        if not flagged:
            raise Mismatch(self._wrong_overflow(block, fits[0][1], last))
        block.epochs = [*dict.fromkeys(n for n, _ in flagged)]
        if not pins.out_ready:
            return
        self.beats += 1
        self.given.append(value)
        self.given_cycles.append(cycle)
        block.beats_out += 1
        self._ending = None
        self.overflows += pins.overflow == "1"
        if block.beats_out == len(block.beats):
            flags = np.array([expected[n].flags for n in block.epochs])
            self.saturated += [flags.all(axis=0), flags.any(axis=0)]
            self.overflowed.append(bool(flags.any(axis=1).all()))
            if (block.number + 1) * self._output.step % self._output.lanes:
                self._ending = _Ending(block, [expected[n] for n in block.epochs])
            own, before = self._epochs[block.epochs[0]], self._epochs[self._epoch]
            self.finished = Finished(flags.min(axis=0), own.number != before.number)
            for past in self._epochs[self._epoch : block.epochs[0]]:
                past.streams.clear()
            self._epoch = block.epochs[0]
            self._earlier.append((self._blocks.popleft().codes, own.core))
            if self._remembers_tables:
                self._settle_epochs(block)

    def _allowed_epochs(self, block: _Block) -> list[int]:
        """None before the last block's, nor before a commit answered before this one was taken."""
        answered = [
            n
            for n, epoch in enumerate(self._epochs)
            if epoch.answered_cycle is not None and epoch.answered_cycle < block.taken_cycle
        ]
        return list(range(max(self._epoch, *answered), len(self._epochs)))

    def _samples(self, beats: list[int], lanes: int, bits: int) -> np.ndarray:
        octets = from_integers(beats, 2 * lanes * self._polarizations * bits)
        return unpack(octets, lanes, self._polarizations, bits)

    def _place(self, block: _Block) -> str:
        beat = f"beat {block.beats_out} of " if self._output.beats_per_block > 1 else ""
        return f"{beat}block {block.number}"

    def _timing(self, block: _Block) -> str:
        return (
            f"its last input beat was taken on cycle {block.taken_cycle}, and the manifest's "
            f"latency is {self._latency}"
        )

    def _wrong_overflow(self, block: _Block, expected: _Expected, last: bool) -> str:
        stages = [n for n, flag in zip(self._core.stage_names, expected.flags, strict=True) if flag]
        if self._ending:
            cause = f"saturates {', '.join(stages)}" if stages else "saturates no stage"
            return (
                f"overflow is {'low' if stages else 'high'} with {self._place(block)}, which ends "
                f"block {self._ending.block.number}, and that {cause}"
            )
        if last and stages:
            return f"overflow is low with {self._place(block)}, which saturates {', '.join(stages)}"
        why = "saturates no stage" if last else "is not the block's last beat"
        return f"overflow is high with {self._place(block)}, which {why}"

    def _difference(self, block: _Block, text: str) -> str:
        """The first wrong sample, against the table that comes nearest."""
        bits, lanes = self._output.field_bits, self._output.lanes
        got = _pairs(text, bits)
        rivals = []
        for table in block.epochs:
            beat = block.by_epoch[table].beats[block.beats_out]
            beat |= self._ending.expected[0].left_over if self._ending else 0
            wanted = _pairs(f"{beat:0{len(text)}b}", bits)
            wrong = [n for n, pair in enumerate(got) if pair != wanted[n]]
            rivals.append((len(wrong), table, wrong[0], wanted[wrong[0]]))
        count, table, index, pair = min(rivals)
        polarization, lane = divmod(index, lanes)
        which = f"polarisation {'XY'[polarization]}, " if len(got) > lanes else ""
        source = (
            f"table {self._epochs[table].number} since reset"
            if self._programmable
            else f"bank {block.bank}"
        )
        return (
            f"{self._place(block)} ({source}), {which}lane {lane}: the Verilog gives {got[index]}, "
            f"the model {pair}; {count} of the beat's {len(got)} samples differ"
        )


def _process(streams: list[FixedStream], codes: np.ndarray, banks: list[int]) -> np.ndarray:
    return np.stack([stream.process(codes[:, n], banks) for n, stream in enumerate(streams)], 1)


def _pairs(text: str, bits: int) -> list[str]:
    """A beat's samples as "(I, Q)", lane 0 first. A value with X or Z stays in binary."""

    def number(field: str) -> str:
        return field if field.strip("01") else str(int(field, 2) - (int(field[0]) << bits))

    values = [number(text[end - bits : end]) for end in range(len(text), 0, -bits)]
    return [f"({i}, {q})" for i, q in zip(values[::2], values[1::2], strict=True)]
