"""The same evolution from PennyLane's templates: a Pauli LCU, qubitized, in GQSP."""

import math
from typing import Any

import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector
from scipy.special import jv

import bosonic_bloqs as bos
from benchmarks.circuits import simulated_error
from benchmarks.ideal_walk import one_norm, pauli_terms, solver_error, traceless_matrix
from benchmarks.systems import ERROR, HEADLINE, SHORT_TIME, TIME
from benchmarks.transpiled import count_circuit, count_whole
from bosonic_bloqs.numerics.bessel import jacobi_anger_order

_GATES = {
    **dict.fromkeys(("RX", "RZ", "PhaseShift", "PauliX", "PauliZ", "S", "T", "CNOT"), 1),
    **dict.fromkeys(("Adjoint(S)", "Adjoint(T)"), 1),
    **dict.fromkeys(("RY", "Hadamard", "PauliY", "CZ"), 3),
    "GlobalPhase": 0,
}
"""The gates to decompose into, weighted by their cost in {CNOT, Rx, Rz}."""


def controlled_walk(terms: dict[str, float], *, padded: bool) -> QuantumCircuit:
    """W = (2|0⟩⟨0| − 1)·PREP†·SEL·PREP if the signal qubit is 0. The system comes first.

    The signal is the top address bit of `Select`, which has the work wires for unary iteration.
    That leaves PREP uncontrolled, as `qml.ctrl(qml.Qubitization(...))` does not.
    If `padded`, identities fill the unused addresses.
    """
    n, bits = len(next(iter(terms))), math.ceil(math.log2(len(terms)))
    signal, selection = n, list(range(n + 1, n + 1 + bits))
    work = list(range(n + 1 + bits, n + 1 + 2 * bits))
    weights = np.pad(list(terms.values()), (0, 2**bits - len(terms)))
    amplitudes = np.sqrt(np.abs(weights) / one_norm(terms))
    words = [qml.pauli.string_to_pauli_word(word) for word in terms]
    ladder = list(zip([signal, *work], selection, work))
    ands = [
        qml.TemporaryAND(wires, control_values=(int(wires[0] != signal), 0)) for wires in ladder
    ]
    signed = [
        word if weight > 0 else qml.prod(word, qml.GlobalPhase(math.pi, wires=word.wires[0]))
        for word, weight in zip(words, weights)
    ]
    signed += [qml.I(0) for _ in range(2**bits - len(terms) if padded else 0)]
    prepare = qml.MottonenStatePreparation(amplitudes, wires=selection)
    operations = [
        prepare,
        qml.Select(signed, control=[signal, *selection], work_wires=work),
        qml.adjoint(prepare),
        *ands[:-1],
        qml.ctrl(qml.Z(ladder[-1][0]), control=selection[-1], control_values=0),
        *(qml.adjoint(gate) for gate in reversed(ands[:-1])),
        qml.X(signal),
        qml.Z(signal),
        qml.X(signal),
    ]
    qml.decomposition.enable_graph()
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript(operations), gate_set=_GATES)
    kept = [gate for gate in tape.operations if gate.name != "GlobalPhase"]
    wires = qml.wires.Wires(range(work[-1] + 1))
    text = qml.to_openqasm(qml.tape.QuantumScript(kept), wires=wires, measure_all=False)
    return qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def is_right(walk: QuantumCircuit, hamiltonian: bos.Hamiltonian, alpha: float) -> bool:
    """Whether k ≤ 2 calls give T_k(H/α) if the signal is 0, and do nothing if it is 1."""
    scaled = traceless_matrix(hamiltonian) / alpha
    state = np.random.default_rng(0).normal(size=len(scaled))
    start = np.zeros((len(state), 2, 2 ** (walk.num_qubits - hamiltonian.n_qubits - 1)), complex)
    start[:, :, 0] = state[:, None]
    found, circuit = Statevector(start.ravel()), walk.reverse_bits()
    for wanted in (scaled @ state, 2 * scaled @ scaled @ state - state):
        found = found.evolve(circuit)
        on, off = found.data.reshape(start.shape)[:, :, 0].T
        phase = state @ off / (state @ state)
        if not (np.allclose(on, phase * wanted) and np.isclose(abs(phase), 1)):
            return False
    return True


def checked_walk(hamiltonian: bos.Hamiltonian) -> QuantumCircuit:
    """The cheapest `controlled_walk` that is right.

    In PennyLane 0.45.1, `Select` of 31 operators on six controls applies only the first 16.
    """
    terms = pauli_terms(hamiltonian)
    for padded in (False, True):
        if is_right(walk := controlled_walk(terms, padded=padded), hamiltonian, one_norm(terms)):
            return walk
    raise ArithmeticError("the walk built with PennyLane does not encode H")


def signal_gates(hamiltonian: bos.Hamiltonian, time: float) -> list[np.ndarray]:
    """The gates of `qml.GQSP` on the signal qubit, with the angles of `poly_to_angles`."""
    tau = one_norm(pauli_terms(hamiltonian)) * time
    order = jacobi_anger_order(tau, ERROR / 2)
    powers = np.arange(-order, order + 1)
    series = (1 - ERROR / 2) * (-1j) ** (powers % 4) * jv(powers, tau)
    x, z = qml.X.compute_matrix(), qml.Z.compute_matrix()
    angles = zip(*qml.poly_to_angles(series, "GQSP"))
    return [z @ x @ qml.U3.compute_matrix(2 * theta, *phases) @ x for theta, *phases in angles]


def pennylane() -> bos.Table:
    """PennyLane and the default, in transpiled gates."""
    table = bos.Table()

    def add(system: str, library: str, *values: Any) -> None:
        errors = (f"Error at t = {time:g}" for time in (TIME, SHORT_TIME))
        columns = ("System", "Library", "α", "Calls", "Qubits", "Rotations", "CNOTs", *errors)
        table.append(dict(zip(columns, (system, library, *values), strict=True)))

    for system, hamiltonian in HEADLINE.items():
        alpha, walk = one_norm(pauli_terms(hamiltonian)), checked_walk(hamiltonian)
        calls = 2 * jacobi_anger_order(alpha * TIME, ERROR)
        used = len({qubit for gate in walk.data for qubit in gate.qubits})
        counts = (calls * count for count in count_circuit(walk))
        errors = (solver_error(signal_gates, hamiltonian, time) for time in (TIME, SHORT_TIME))
        add(system, "PennyLane", alpha, calls, used, *counts, *errors)

        ours: Any = bos.evolve(hamiltonian, TIME, ERROR)
        evolutions = (ours, bos.evolve(hamiltonian, SHORT_TIME, ERROR))
        errors = (simulated_error(bloq, hamiltonian) for bloq in evolutions)
        size = ours.alpha, ours.calls, bos.resources(ours).qubits
        add("", "this library", *size, *count_whole(ours), *errors)
    return table
