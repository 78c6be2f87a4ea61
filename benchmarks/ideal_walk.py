"""What a peer starts from, and the error of its GQSP angles on a walk that has none of its own."""

from collections.abc import Callable, Iterable

import numpy as np
from qiskit.quantum_info import SparsePauliOp

import bosonic_bloqs as bos
from benchmarks.pages import figure
from benchmarks.processes import isolated

SOLVER_SECONDS = 40


def pauli_terms(hamiltonian: bos.Hamiltonian) -> dict[str, float]:
    """The Pauli strings of H, qubit 0 first. The identity is left out: it is a global phase."""
    terms = SparsePauliOp.from_operator(hamiltonian.matrix(), atol=1e-12, rtol=1e-12).to_list()
    return {word: float(weight.real) for word, weight in terms if set(word) != {"I"}}


def traceless_matrix(hamiltonian: bos.Hamiltonian) -> np.ndarray:
    """The sum of `pauli_terms`."""
    matrix = hamiltonian.matrix()
    return matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))


def one_norm(terms: dict[str, float]) -> float:
    """The α of an LCU of the terms."""
    return sum(map(abs, terms.values()))


def walk_error(gates: Iterable[np.ndarray], hamiltonian: bos.Hamiltonian, time: float) -> float:
    """‖block − e^{−iHt}‖ for 2K + 1 signal gates, with diag(W, 1) between them and W^−K after.

    W is the exact walk of the Pauli LCU, with eigenvalues exp(±i·arccos(E/α)).
    """
    energies = np.linalg.eigvalsh(traceless_matrix(hamiltonian))
    angles = np.arccos(energies / one_norm(pauli_terms(hamiltonian)))
    walk = np.exp(1j * np.concatenate([angles, -angles]))
    first, *rest = gates
    state = np.outer(first[:, 0], np.ones_like(walk))
    for gate in rest:
        state = gate @ np.array([walk * state[0], state[1]])
    block = (state[0] / walk ** (len(rest) // 2)).reshape(2, -1).mean(axis=0)
    return float(np.abs(block - np.exp(-1j * time * energies)).max())


Solver = Callable[[bos.Hamiltonian, float], list[np.ndarray]]


def _attempt(solver: Solver, hamiltonian: bos.Hamiltonian, time: float) -> str:
    try:
        with np.errstate(all="ignore"):
            gates = solver(hamiltonian, time)
    except (AssertionError, ValueError) as failure:
        return f"raises `{type(failure).__name__}`"
    return figure(walk_error(gates, hamiltonian, time))


def solver_error(solver: Solver, hamiltonian: bos.Hamiltonian, time: float) -> str:
    """The `walk_error` of a peer's signal gates, or why there is none."""
    try:
        return isolated(_attempt, solver, hamiltonian, time, seconds=SOLVER_SECONDS)
    except TimeoutError as timeout:
        return str(timeout)
