"""The same evolution from Qualtran alone: alias sampling in `HamiltonianSimulationByGQSP`."""

from typing import Any

import cirq
import numpy as np
from qualtran.bloqs.chemistry.ising.walk_operator import walk_operator_for_pauli_hamiltonian
from qualtran.bloqs.hamiltonian_simulation.hamiltonian_simulation_by_gqsp import (
    HamiltonianSimulationByGQSP,
)
from qualtran.bloqs.qsp.fft_qsp import fft_complementary_polynomial
from qualtran.bloqs.qsp.generalized_qsp import GeneralizedQSP
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value
from qualtran.surface_code import BeverlandEtAlRotationCost

import bosonic_bloqs as bos
from benchmarks.circuits import bounded_error
from benchmarks.ideal_walk import one_norm, pauli_terms, solver_error, traceless_matrix
from benchmarks.processes import isolated
from benchmarks.systems import ERROR, HEADLINE, SHORT_TIME, TIME


def evolution(hamiltonian: bos.Hamiltonian, time: float) -> HamiltonianSimulationByGQSP:
    """Qualtran's bloq. An error δ in the walk's phases adds up to αt·δ to the evolution's."""
    terms = pauli_terms(hamiltonian)
    qubits = cirq.LineQubit.range(hamiltonian.n_qubits)
    strings = [cirq.DensePauliString(w, coefficient=c).on(*qubits) for w, c in terms.items()]
    walk = walk_operator_for_pauli_hamiltonian(
        cirq.PauliSum.from_pauli_strings(strings),
        ERROR / (one_norm(terms) * time),
        ham_norm_upper_bound=float(np.linalg.norm(traceless_matrix(hamiltonian), 2)),
    )
    return HamiltonianSimulationByGQSP(walk, t=time, precision=ERROR)


def default_gates(hamiltonian: bos.Hamiltonian, time: float) -> list[np.ndarray]:
    """The signal gates of Qualtran's bloq, whose complement comes from finding roots."""
    return [gate.rotation_matrix for gate in evolution(hamiltonian, time).gqsp.signal_rotations]


def fft_gates(hamiltonian: bos.Hamiltonian, time: float) -> list[np.ndarray]:
    """The signal gates when Qualtran's FFT complement is put in by hand."""
    bloq = evolution(hamiltonian, time)
    series: Any = bloq.approx_cos
    complement = fft_complementary_polynomial(series, tolerance=ERROR, num_modes=2**18)
    # Layers are stripped from the highest power, so take the complement that is large there.
    sequence = GeneralizedQSP(bloq.walk_operator, series, np.conj(complement)[::-1])
    return [gate.rotation_matrix for gate in sequence.signal_rotations]


def _counts(hamiltonian: bos.Hamiltonian) -> dict[str, Any]:
    bloq = evolution(hamiltonian, TIME)
    gates = get_cost_value(bloq, QECGatesCost())
    toffolis, rotations = int(gates.and_bloq + gates.cswap + gates.toffoli), int(gates.rotation)
    each = BeverlandEtAlRotationCost.rotation_cost(ERROR / rotations).total_t_count()
    return {
        "Calls": 2 * int(bloq.degree),
        # The whole bloq's count would first solve its angles.
        "Qubits": int(get_cost_value(bloq.walk_operator.controlled(), QubitCount())),
        "Toffolis": toffolis,
        "Rotations": rotations,
        "Total T": int(gates.t + 4 * toffolis + each * rotations),
    }


def qualtran() -> bos.Table:
    """Qualtran with each of two solvers, and this library, in fault-tolerant gates."""
    table, times = bos.Table(), {f"Error at t = {time:g}": time for time in (TIME, SHORT_TIME)}
    for system, hamiltonian in HEADLINE.items():
        counts = isolated(_counts, hamiltonian)
        for name, solver in (("Qualtran", default_gates), ("Qualtran, FFT solver", fft_gates)):
            errors = {key: solver_error(solver, hamiltonian, time) for key, time in times.items()}
            label = system if solver is default_gates else ""
            table.append({"System": label, "Library": name} | counts | errors)
        for objective in ("rotations", "t"):
            bloqs: Any = {
                k: bos.evolve(hamiltonian, t, ERROR, "gqsp", objective) for k, t in times.items()
            }
            ours = next(iter(bloqs.values()))
            cost = bos.resources(ours)
            row = {"Library": f'this library, `objective="{objective}"`', "Calls": ours.calls}
            row |= {"Qubits": cost.qubits, "Toffolis": cost.toffolis, "Rotations": cost.rotations}
            row["Total T"] = cost.total_t
            table.append(row | {k: bounded_error(bloq, hamiltonian) for k, bloq in bloqs.items()})
    return table
