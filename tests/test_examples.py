import runpy
import sys

import matplotlib.pyplot as plt
import pytest

import nlspec

from .conftest import ROOT


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/[!_]*.py")), ids=lambda script: script.stem)
def test_examples(script, tmp_path, monkeypatch, capsys):
    plt.switch_backend("Agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script), "--small"])
    monkeypatch.delitem(sys.modules, "_common", raising=False)
    runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    if script.stem == "dask_heat_trace":
        assert f"{nlspec.spectrum(nlspec.Algebraic(4, 0.2), (64,) * 3).min():.10g}" in capsys.readouterr().out
    else:
        assert plt.imread(f"{script.stem}.png").std() > 0.05
