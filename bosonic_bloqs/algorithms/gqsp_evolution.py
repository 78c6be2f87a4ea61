"""e^{−iHt} by signal processing on a block encoding of H."""

import math
from functools import cached_property, partial

import attrs
import sympy
from qualtran import Bloq, CompositeBloq, QBit, Register, Signature

from bosonic_bloqs.algorithms.gqsp import GQSP, JacobiAnger
from bosonic_bloqs.algorithms.walk import WalkOperator
from bosonic_bloqs.encodings.base import Encoding, in_frame
from bosonic_bloqs.encodings.constant import ConstantEncoding
from bosonic_bloqs.encodings.foreign import as_encoding
from bosonic_bloqs.gates.base import LaidOutBloq, Registers
from bosonic_bloqs.gates.recorder import Recorder
from bosonic_bloqs.gates.repeat import Repeat, short_count
from bosonic_bloqs.numerics.bessel import jacobi_anger_order
from bosonic_bloqs.numerics.directional import (
    MAX_SLICE,
    DirectionalAngles,
    directional_angles,
    directional_order,
)
from bosonic_bloqs.validation import Real, Size, as_error, as_real, symbolic

_ROUND_OFF_PER_CALL = 2.0**-51
"""What the angles of one call, stored as doubles, may add to the error."""


def _with_signal(encoding: Encoding) -> Signature:
    return Signature([Register("signal", QBit()), *encoding.signature])


@attrs.frozen(cache_hash=True)
class GQSPEvolution(LaidOutBloq):
    """e^{−iHt}, global phase included, from the Jacobi–Anger series of order K ≈ α|t|.

    Args:
        encoding: Any block encoding of H.
        time: t.
        error: A bound on the spectral norm of block − e^{−iHt}. The encoding's own
            `epsilon`·|t| is part of it.
        directional: Whether each call advances or reverses the walk according to the signal
            qubit. That takes K + 2 calls, of which only two are controlled, where the usual
            sequence takes 2K controlled ones. Beyond α|t| = 2000 the time is cut into m equal
            slices that share their angles, each held to error/m².

    Registers:
        signal, ancilla, resource: Start in |0⟩, and the block is read there.
        system: The sites.

    References:
        Berry, Motlagh, Pantaleoni and Wiebe, Doubling the efficiency of Hamiltonian simulation via
        generalized quantum signal processing, arXiv:2401.10321.
    """

    encoding: Encoding = attrs.field(converter=as_encoding)
    time: Real = attrs.field(converter=partial(as_real, "time"))
    error: Real = attrs.field(converter=partial(as_error, "error"))
    directional: bool = attrs.field(default=True, kw_only=True, converter=bool)

    def __attrs_post_init__(self) -> None:
        if not symbolic(self._series_error) and self._series_error <= 0:
            raise ValueError(
                f"the encoding's epsilon={self.encoding.epsilon:g} over time={self.time:g} uses up "
                f"error={self.error:g}: encode to a smaller error"
            )

    @cached_property
    def _series_error(self) -> Real:
        left = self.error - abs(self.time) * self.encoding.epsilon
        return sympy.factor(left) if symbolic(left) else float(left)

    @property
    def alpha(self) -> Real:
        """The encoding's α."""
        return self.encoding.alpha

    @property
    def _tau(self) -> Real:
        return self.alpha * self.time

    @cached_property
    def _is_phase(self) -> bool:
        """Whether the global phase alone is within the error."""
        if isinstance(self.encoding, ConstantEncoding) or self.time == 0:
            return True
        return (
            not symbolic(self._tau, self._series_error) and abs(self._tau) <= self._series_error / 2
        )

    @cached_property
    def slices(self) -> Size:
        """m, the number of equal slices of time."""
        if not self.directional:
            return 1
        ratio = abs(self.time) * self.alpha / MAX_SLICE
        return sympy.ceiling(ratio) if symbolic(ratio) else max(1, math.ceil(ratio))

    @cached_property
    def _slice(self) -> "DirectionalGQSP | GQSP":
        core = self.encoding.core
        tau, error = self._tau / self.slices, self._series_error / self.slices**2
        if self.directional:
            return DirectionalGQSP(core, tau, error)
        # With z = −iW the series has real coefficients.
        walk = WalkOperator(core, phase=-math.pi / 2)
        return GQSP(walk, JacobiAnger(tau), jacobi_anger_order(tau, error), error=error)

    @property
    def order(self) -> Size:
        """K, the order of the series in each slice."""
        if self._is_phase:
            return 0
        return self._slice.negative_power if isinstance(self._slice, GQSP) else self._slice.order

    @property
    def calls(self) -> Size:
        """The number of calls to the encoding."""
        if self._is_phase:
            return 0
        return self.slices * (self.order + 2) if self.directional else 2 * self.order

    @cached_property
    def signature(self) -> Signature:
        return _with_signal(self.encoding)

    @property
    def uses_and(self) -> bool:
        return self.encoding.uses_and

    @property
    def label(self) -> str:
        return "exp(−iHt)"

    def decompose_bloq(self) -> CompositeBloq:
        floor = self.calls * _ROUND_OFF_PER_CALL
        if not symbolic(floor, self.error) and floor > self.error:
            raise ValueError(
                f"error={self.error:g} is below what double precision can give over "
                f"{self.calls:,} calls: allow {floor:.0e} or more, or ask only for costs"
            )
        return super().decompose_bloq()

    def lay_out(self, c: Recorder, q: Registers) -> None:
        constant = isinstance(self.encoding, ConstantEncoding)
        c.phase(-self.time * (self.encoding.value if constant else self.encoding.shift))  # type: ignore[attr-defined]
        if self._is_phase:
            return
        with in_frame(c, q, self.encoding):
            if self.slices == 1:
                self._slice.include(c, q)
            else:
                c.add(Repeat(self._slice, self.slices), *q.of(self._slice))


@attrs.frozen(cache_hash=True)
class DirectionalGQSP(LaidOutBloq):
    """e^{−iτx} for the block x of an encoding, by the circuit of `DirectionalAngles`."""

    encoding: Encoding
    tau: Real
    error: Real

    @cached_property
    def order(self) -> Size:
        return directional_order(self.tau, self.error)

    @property
    def angles(self) -> DirectionalAngles:
        return directional_angles(self.tau, self.error)

    @cached_property
    def signature(self) -> Signature:
        return _with_signal(self.encoding)

    @property
    def uses_and(self) -> bool:
        return self.encoding.uses_and

    @property
    def label(self) -> str:
        return "slice"

    def lay_out(self, c: Recorder, q: Registers) -> None:
        signal = q["signal"]

        def controlled_call() -> None:
            with c.also_under(signal):
                c.add(self.encoding, *q.of(self.encoding))

        def euler(name: str) -> None:
            for i, turn in enumerate((c.rz, c.rx, c.rz)):
                turn(
                    c.later(partial(lambda i: getattr(self.angles, name)[i], i)),
                    signal,
                    generic=True,
                )

        with c.frame() as start:
            c.rx(math.pi / 2, signal)
        controlled_call()
        euler("enter")
        first = self.encoding.projector_rotation(c.later(lambda: self.angles.projector[0]))
        c.add(first, signal, q["ancilla"])
        c.add(DirectionalLayers(self, self.order), *q.of(self))
        euler("leave")
        controlled_call()
        c.undo(start)
        c.phase(c.later(lambda: self.angles.phase))


@attrs.frozen(cache_hash=True)
class DirectionalLayers(LaidOutBloq):
    """The uncontrolled calls of a `DirectionalGQSP`, each followed by two rotations of the signal.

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
        return f"[U, Rx, CR] ×{short_count(self.count, 'K')}"

    def lay_out(self, c: Recorder, q: Registers) -> None:
        sequence, encoding = self.sequence, self.sequence.encoding
        if symbolic(self.count):
            # Pairs as one callee, so that K appears once in a formula.
            for _ in c.repeat(sympy.ceiling(self.count / 2)):
                c.add(DirectionalLayers(sequence, 2), *q.of(self))
            return

        def rotate(j: int) -> None:
            c.rx(c.later(lambda: sequence.angles.signal[j]), q["signal"], generic=True)
            turn = encoding.projector_rotation(c.later(lambda: sequence.angles.projector[j + 1]))
            c.add(turn, q["signal"], q["ancilla"])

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
