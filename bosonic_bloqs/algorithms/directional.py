"""The circuit for e^{−iτx} in which a signal qubit steers the walk forwards or backwards."""

import math
from functools import cached_property

import attrs
import sympy
from qualtran import Bloq, QBit, Register, Signature

from bosonic_bloqs.encodings.base import Encoding
from bosonic_bloqs.gates.base import LaidOutBloq, Registers
from bosonic_bloqs.gates.elementary import UNKNOWN_ANGLE
from bosonic_bloqs.gates.recorder import Recorder
from bosonic_bloqs.gates.repeat import short_count
from bosonic_bloqs.numerics.directional import (
    DirectionalAngles,
    directional_angles,
    directional_is_real,
)
from bosonic_bloqs.validation import Real, Size, symbolic


def with_signal(encoding: Encoding) -> Signature:
    return Signature([Register("signal", QBit()), *encoding.signature])


@attrs.frozen(cache_hash=True)
class DirectionalGQSP(LaidOutBloq):
    """e^{−iτx} for the block x of an encoding, by the circuit of `DirectionalAngles`.

    `order` is `directional_order(tau, error)`, or 0 for the two ends alone.
    """

    encoding: Encoding
    tau: Real
    error: Real
    order: Size

    @property
    def angles(self) -> DirectionalAngles:
        return directional_angles(self.tau, self.error)

    @cached_property
    def is_real(self) -> bool:
        """Whether the signal qubit only turns about Z between the ends, so that plain Rz add up."""
        return directional_is_real(self.tau, self.error)

    @cached_property
    def signature(self) -> Signature:
        return with_signal(self.encoding)

    @property
    def uses_and(self) -> bool:
        return self.encoding.uses_and

    @property
    def label(self) -> str:
        return "slice"

    def project(self, c: Recorder, q: Registers, j: int) -> None:
        """Projector rotation j."""
        angle = c.later(lambda: self.angles.projector[j])
        rotation = self.encoding.projector_rotation(angle, with_mean=not self.is_real)
        c.add(rotation, q["signal"], q["ancilla"])

    def _euler_angles(self, leaving: bool) -> tuple[float, ...]:
        if not leaving:
            return self.angles.enter
        mean = self.encoding.projector_rotation(0.0).mean if self.is_real else 0.0
        first, *rest = self.angles.leave
        return first + mean * math.fsum(self.angles.projector), *rest

    def lay_out(self, c: Recorder, q: Registers) -> None:
        signal = q["signal"]

        def controlled_call() -> None:
            with c.also_under(signal):
                c.add(self.encoding, *q.of(self.encoding))

        def euler(leaving: bool) -> None:
            angles = [UNKNOWN_ANGLE] * 3 if c.counting else self._euler_angles(leaving)
            for turn, angle in zip((c.rz, c.rx, c.rz), angles):
                turn(angle, signal, generic=True)

        with c.frame() as start:
            c.rx(math.pi / 2, signal)
        controlled_call()
        euler(leaving=False)
        self.project(c, q, 0)
        if self.order != 0:
            c.add(DirectionalLayers(self, self.order), *q.of(self))
        euler(leaving=True)
        controlled_call()
        c.undo(start)
        c.phase(c.later(lambda: self.angles.phase), generic=True)


@attrs.frozen(cache_hash=True)
class DirectionalLayers(LaidOutBloq):
    """The uncontrolled calls of a `DirectionalGQSP`, each followed by rotations of the signal.

    The calls come in pairs half, half†. Fourier transforms cancel within a pair, and under a
    control the pairs cancel altogether once the rotations are switched off.
    """

    sequence: DirectionalGQSP
    count: Size

    @property
    def signature(self) -> Signature:
        return self.sequence.signature

    @property
    def uses_and(self) -> bool:
        return self.sequence.uses_and

    @property
    def label(self) -> str:
        return f"[U, CR(φ)] ×{short_count(self.count, 'K')}"

    def lay_out(self, c: Recorder, q: Registers) -> None:
        sequence, encoding = self.sequence, self.sequence.encoding
        if symbolic(self.count):
            # Pairs as one callee, so that K appears once in a formula.
            for _ in c.repeat(sympy.ceiling(self.count / 2)):
                c.add(DirectionalLayers(sequence, 2), *q.of(self))
            return

        def rotate(j: int) -> None:
            if not sequence.is_real:
                c.rx(c.later(lambda: sequence.angles.signal[j]), q["signal"], generic=True)
            sequence.project(c, q, j + 1)

        half: Bloq = encoding.half
        for pair in c.repeat(self.count // 2):
            with c.frame() as call:
                c.add(half, *q.of(half))
            rotate(2 * pair)
            c.undo(call)
            rotate(2 * pair + 1)
        if self.count % 2:
            c.add(encoding, *q.of(encoding))
            rotate(self.count - 1)
