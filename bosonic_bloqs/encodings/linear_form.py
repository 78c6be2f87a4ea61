"""The digitized operators themselves: φ̂, π̂ and linear forms ξ̂ of them, encoded or exponentiated."""

import math
from functools import cached_property, partial

import attrs
from qualtran import Signature

from bosonic_bloqs.encodings.base import Encoding
from bosonic_bloqs.encodings.lcu_sum import LCUSum, Summand
from bosonic_bloqs.encodings.pauli_lcu import PauliSum
from bosonic_bloqs.encodings.term import TermEncodingAround, as_term, slopes, to_eigenbasis
from bosonic_bloqs.gates.base import LaidOutBloq, Registers, registers
from bosonic_bloqs.gates.logic import carry_chain
from bosonic_bloqs.gates.multiplexed import LinearPhase
from bosonic_bloqs.gates.recorder import Recorder
from bosonic_bloqs.models.expressions import exact, plain
from bosonic_bloqs.models.term import Term
from bosonic_bloqs.numerics.walsh import WalshSeries, WalshShape
from bosonic_bloqs.validation import Real, Size, as_real, symbolic


@attrs.frozen(cache_hash=True)
class ComparatorEncoding(Encoding):
    """k − (N − 1)/2 on a register that holds k < N = 2ⁿ, with α = N/2 and no rotation.

    With j and a carry bit uniform, k + j + carry overflows with probability (2k + 1)/2N. The sign
    +1 on overflow and −1 otherwise therefore averages to (2k + 1 − N)/N.
    """

    n_qubits: Size
    few_t: bool = True

    @property
    def alpha(self) -> Real:
        return 2 ** (self.n_qubits - 1)

    @property
    def system_bitsize(self) -> Size:
        return self.n_qubits

    @property
    def ancilla_bitsize(self) -> Size:
        return self.n_qubits + 1

    @property
    def label(self) -> str:
        return "ξ"

    def lay_out(self, c: Recorder, q: Registers) -> None:
        ancilla = q["ancilla"]
        with c.frame() as frame:
            for i in c.repeat(self.n_qubits + 1):
                c.h(ancilla[i])
            overflow = carry_chain(c, q["system"], ancilla[1:], self.n_qubits, carry=ancilla[0])
        c.z(overflow)
        c.phase(math.pi)
        c.undo(frame)


def encode_form(term: Term, weights: tuple[Real, ...], *, few_t: bool) -> Encoding:
    """An encoding of Σ wᵢ (ξᵢ − offsetᵢ), diagonal on the term's sites."""
    n, k = term.grid.n_qubits, term.n_sites
    used = {i: slope for i, slope in enumerate(slopes(term, weights)) if slope != 0}
    if few_t:
        parts = [Summand(ComparatorEncoding(n), (i,), slope) for i, slope in used.items()]
        return LCUSum(parts, bitsize=k * n, few_t=True)
    if symbolic(n, *used.values()):
        size = len(used) * n
        norm = sum(abs(exact(w)) * exact(axis.half_width) for w, axis in zip(weights, term.axes))
        return PauliSum(WalshShape(k * n, size, 0, 0, size), plain(norm))
    terms = {
        1 << (k - 1 - i) * n + bit: -slope * 2.0 ** (bit - 1)
        for i, slope in used.items()
        for bit in range(n)
    }
    return PauliSum.of(WalshSeries.from_terms(k * n, terms), few_t=False)


def _line(term: Term) -> tuple[tuple[Real, ...], Real]:
    """(w, b) with the term equal to Σ wᵢ (ξᵢ − offsetᵢ) + b."""
    coefficients = term.form.coefficients if term.form else None
    if term.form is None or coefficients is None or len(coefficients) != 2:
        raise ValueError(
            f"term must be linear, such as φ₀ or φ₀ − φ₁, got {term}: "
            "use block_encode or evolve for other functions"
        )
    return tuple(coefficients[1] * weight for weight in term.form.weights), coefficients[0]


@attrs.frozen(cache_hash=True)
class LinearFormEncoding(TermEncodingAround):
    """φ̂, π̂ or a linear form such as φ̂₀ − φ̂₁. Any constant in it goes into `shift`.

    By default it is an LCU of single Z gates, with the least possible α. With `few_t` it is a
    comparison with a uniform register: α grows by half a grid step for each site, and there is no
    rotation unless the weights differ or there are more than two. The arguments are those of
    `TermEncoding`.

    Costs:
        For m qubits, m − 2 Ands and at most 4m rotations; with `few_t`, about m Ands.
    """

    @cached_property
    def inner(self) -> Encoding:
        return encode_form(self.term, _line(self.term)[0], few_t=self.few_t)

    @property
    def shift(self) -> Real:
        return _line(self.term)[1]

    @property
    def label(self) -> str:
        return "ξ"


@attrs.frozen(cache_hash=True)
class LinearFormEvolution(LaidOutBloq):
    """e^{−iτξ̂} for a linear form ξ̂, or its control-free form e^{−iτξ̂⊗Z}.

    Args:
        term: ξ̂.
        time: τ.
        control_free: Whether a qubit `sign` chooses between e^{−iτξ̂} and its inverse. That takes
            half the rotations of a control, and does the same job in QETU.

    Costs:
        One rotation a qubit, and two CNOTs a qubit if control-free.
    """

    term: Term = attrs.field(converter=as_term)
    time: Real = attrs.field(converter=partial(as_real, "time"))
    control_free: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        _line(self.term)

    @cached_property
    def signature(self) -> Signature:
        return registers(system=self.term.bitsize, sign=int(self.control_free))

    @property
    def label(self) -> str:
        return "exp(−iτξ)"

    def lay_out(self, c: Recorder, q: Registers) -> None:
        weights, constant = _line(self.term)
        steps = [self.time * slope for slope in slopes(self.term, weights)]
        with to_eigenbasis(c, q, self.term) as diagonal:
            LinearPhase(steps, self.term.grid.n_qubits, signed=self.control_free).include(
                c, diagonal
            )
        if self.control_free:
            c.rz(2 * self.time * constant, q["sign"])
        else:
            c.phase(-self.time * constant)
