"""The benchmarks' own measuring tools."""

import re

import numpy as np
import pytest

import bosonic_bloqs as bos
from benchmarks.__main__ import DOCS, SECTIONS, main
from benchmarks.call_profile import split
from benchmarks.ideal_walk import one_norm, pauli_terms, walk_error
from benchmarks.pages import figure, markdown, rewrite
from benchmarks.speed import sequence_error
from benchmarks.systems import HEADLINE
from benchmarks.transpiled import count_by_steps, count_whole
from bosonic_bloqs.numerics.gqsp import evolution_angles

SITE = HEADLINE["one site"]


def test_every_section_has_one_place_in_its_page():
    for page in {page for page, _ in SECTIONS.values()}:
        text = (DOCS / page).read_text(encoding="utf-8")
        expected = sorted(name for name, (home, _) in SECTIONS.items() if home == page)
        for marker in ("begin", "end"):
            assert sorted(re.findall(rf"<!-- {marker} (\w+) -->", text)) == expected


def test_rewriting_changes_only_the_marked_table(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("top\n<!-- begin a -->\nold\n<!-- end a -->\nbottom\n")
    table = markdown(bos.Table([{"name": "a|b", "count": 1200}]))
    assert table == "| name | count |\n| --- | ---: |\n| a\\|b | 1,200 |"
    for _ in range(2):
        rewrite(page, "a", table)
        assert page.read_text() == f"top\n<!-- begin a -->\n\n{table}\n\n<!-- end a -->\nbottom\n"
    with pytest.raises(ValueError, match="no place for 'b'"):
        rewrite(page, "b", table)


def test_figures_and_unknown_sections(capsys):
    assert [figure(x) for x in (0.0123, 1234.5, 1.23e-7)] == ["0.0123", "1,234", "1.2e-7"]
    with pytest.raises(SystemExit):
        main(["gate"])
    assert "unknown section 'gate'" in capsys.readouterr().err


@pytest.mark.parametrize("order", [1, 2, 4, 6])
def test_counting_by_steps_equals_counting_the_whole(order):
    formula = bos.ProductFormula(HEADLINE["two sites"], 0.3, order, 9)
    assert count_by_steps(formula) == count_whole(formula)


@pytest.mark.parametrize("optimize", [True, False])
def test_the_profile_accounts_for_every_gate(optimize):
    evolution = bos.evolve(SITE, 1, optimize=optimize)
    parts = split(evolution)
    assert sum(cnots for _, cnots in parts.values()) == bos.resources(evolution).cnots
    assert parts["LOVE-LCU tables"].all() and parts["Fourier transforms"].all()


def test_the_error_measures_pass_right_angles_and_fail_wrong_ones():
    tau = 0.5 * one_norm(pauli_terms(SITE))
    angles = np.array(evolution_angles(tau, 1e-8).x)
    assert sequence_error(angles, tau) < 1e-8 < 1e-3 < sequence_error(angles, 1.01 * tau)
    # These angles are for the unitary −iW, so each gate after the first takes that factor over.
    cos, sin = np.cos(angles / 2), -1j * np.sin(angles / 2)
    gates = np.array([[cos, sin], [sin, cos]]).transpose(2, 0, 1)
    gates[1:, :, 0] *= -1j
    gates[0] *= 1j ** (len(angles) // 2)
    assert walk_error(gates, SITE, 0.5) < 1e-8 < 1e-3 < walk_error(gates, SITE, 0.51)
