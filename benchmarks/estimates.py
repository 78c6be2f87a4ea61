"""Print the tables of docs/estimates.md as Markdown: `python benchmarks/estimates.py`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy

import bosonic_bloqs as bos
from bosonic_bloqs.analysis.estimate_record import duration

TIME, ERROR, ENCODING_ERROR, N_QUBITS = 10, 0.01, 1e-8, 4

PHI = bos.field(0)


class Case(NamedTuple):
    name: str
    hamiltonian: bos.Hamiltonian
    energy_bound: float


def markdown(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    rule = ["---", *["---:"] * (len(head) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (head, rule, *rows))


def count(value: int) -> str:
    return f"{value:,}" if value < 10**6 else f"{value:.1e}".replace("e+0", "e").replace("e+", "e")


def encodings(term: sympy.Expr, sizes: Sequence[int]) -> str:
    """Total T by method and n, with α wherever it is over 5% above the least."""
    cells: dict[str, list[str]] = {}
    for n in sizes:
        hamiltonian = bos.Hamiltonian(term, bos.FieldGrid(n, 2.0))
        rows = bos.compare_encodings(hamiltonian, objective="t", error=ENCODING_ERROR)
        least = min(row["alpha"] for row in rows if row["alpha"] is not None)
        for row in rows:
            cell = "–" if row["alpha"] is None else count(row["total_t"])
            if row["alpha"] is not None and row["alpha"] > 1.05 * least:
                cell += f" (α × {row['alpha'] / least:.2f})"
            cells.setdefault(f"`{row['method']}`", []).append(cell)
    return markdown(["Method", *(f"n = {n}" for n in sizes)], ([m, *c] for m, c in cells.items()))


def scalar(name: str, shape: tuple[int, ...], grid: bos.FieldGrid, potential: sympy.Expr) -> Case:
    """A periodic lattice, bounded by the energy of its best even product state."""
    lattice = bos.Lattice(shape)
    # In such a state each link has ⟨(φᵢ − φⱼ)²/2⟩ = ⟨φ²⟩.
    site = bos.Hamiltonian(bos.momentum(0) ** 2 / 2 + potential + len(shape) * PHI**2, grid)
    bound = lattice.n_sites * float(site.spectrum()[0])
    return Case(name, bos.scalar_field(lattice, grid, potential), bound)


def cases() -> Iterator[Case]:
    quartic = PHI**2 / 2 + PHI**4 / 24
    grid = bos.FieldGrid.balanced(N_QUBITS, quartic)
    yield scalar("φ⁴, 8²", (8, 8), grid, quartic)
    yield scalar("φ⁴, 16³", (16, 16, 16), grid, quartic)
    yield scalar("φ⁴, 40³", (40, 40, 40), grid, quartic)
    yield scalar("sine-Gordon, 128", (128,), bos.FieldGrid(N_QUBITS, math.pi), 1 - sympy.cos(PHI))
    for side in (8, 16):
        gauge = bos.compact_u1(bos.Lattice((side, side)), bos.RotorGrid(N_QUBITS), coupling=1)
        # The state with every rotor at 0 has energy 0.
        yield Case(f"U(1), {side}²", gauge, 0.0)


def figures(cost: bos.Estimate) -> list[str]:
    sizes = cost.logical_qubits, cost.toffolis, cost.total_t, cost.physical_qubits
    return [*map(count, sizes), duration(cost.hours)]


def evolution_row(case: Case) -> list[str]:
    cost = bos.estimate(case.hamiltonian, "evolution", time=TIME, error=ERROR)
    gqsp = next(row["total_t"] for row in cost.methods if row["method"] == "gqsp")
    formula = min(row["total_t"] for row in cost.methods if row["method"] != "gqsp")
    return [case.name, f"`{cost.method}`", *figures(cost), f"{formula / gqsp:.2g}"]


def energy_row(case: Case) -> list[str]:
    cost = bos.estimate(case.hamiltonian, "energy", error=ERROR, energy_bound=case.energy_bound)
    unbounded = bos.estimate(case.hamiltonian, "energy", error=ERROR)
    return [case.name, f"{case.energy_bound:,.1f}", *figures(cost), count(unbounded.total_t)]


def main() -> None:
    columns = ["Logical qubits", "Toffolis", "Total T", "Physical qubits", "Run time"]
    lattices = list(cases())
    sections = {
        "T gates to encode V = φ²/2 + 32φ⁴/4!": encodings(
            PHI**2 / 2 + 32 * PHI**4 / 24, (2, 3, 4, 6, 8, 10, 12)
        ),
        "T gates to encode the link (φ₀ − φ₁)²/2": encodings(
            (PHI - bos.field(1)) ** 2 / 2, (2, 3, 4, 6, 8, 10)
        ),
        f"Evolution for t = {TIME} to a total error of {ERROR}": markdown(
            ["Theory", "Cheapest", *columns, "T of best formula ÷ GQSP"],
            map(evolution_row, lattices),
        ),
        f"One run for the ground energy, to a precision of {ERROR}": markdown(
            ["Theory", "Energy bound", *columns, "Total T with no bound"],
            map(energy_row, lattices),
        ),
    }
    print("\n\n".join(f"### {title}\n\n{table}" for title, table in sections.items()))


if __name__ == "__main__":
    main()
