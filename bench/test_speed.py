"""Run with `pytest bench`. Each group pairs nlspec with a baseline; divide times by `items` in extra_info."""

import numpy as np
import pytest

from . import accuracy, compiler, convergence, report
from .timing import LEAST_ROUNDS

ALL = [case for _, cases in report.SECTIONS.values() for case in cases]


@pytest.mark.parametrize("which", [0, 1], ids=["nlspec", "baseline"])
@pytest.mark.parametrize("number", range(len(ALL)))
def test_speed(benchmark, tiny, number, which):
    sides = ALL[number].sides(tiny)
    side = sides[which]
    benchmark.group = (
        f"{number:02} {ALL[number].work}: {sides[0].count:g} items, and {sides[1].count:g} of {sides[1].name}"
    )
    benchmark.extra_info["items"] = side.count
    with side.setting():
        result = benchmark.pedantic(side.call, rounds=LEAST_ROUNDS, warmup_rounds=1)
    assert np.isfinite(result[0] if isinstance(result, tuple) else result).all()


def test_documents_can_be_written(tmp_path):
    for script, name in (report, "performance"), (accuracy, "accuracy"):
        page = tmp_path / f"{name}.md"
        page.write_text("before\n<!-- table -->\nold\n<!-- end -->\nafter\n")
        script.main(tmp_path, tiny=True)
        text = page.read_text(encoding="utf-8")
        assert text.startswith("before\n") and text.endswith("after\n") and "\nold\n" not in text and "| --- |" in text
        assert (tmp_path / "images" / f"{name}.png").stat().st_size > 1000


def test_the_compilers_costs_can_be_printed(capsys):
    compiler.main(tiny=True)
    assert "code: 1, and 0 without it" in capsys.readouterr().out


def test_the_orders_of_convergence_can_be_printed(capsys):
    convergence.main(tiny=True)
    assert capsys.readouterr().out.count("\n") == len(convergence.ORDERS) + 2
