import ast
import graphlib
from pathlib import Path

import pytest

import kermack as km


def test_the_public_names_are_these():
    verbs = (
        "analyze backtest compare explore export fit forecast load model models plot read "
        "report scenarios simulate sweep theory track"
    )
    types = (
        "Analysis Backtest Comparison Fit Forecast Model Reading Regions Result Scenarios "
        "Simulation Sweep Track"
    )
    assert set(km.__all__) == {
        *verbs.split(),
        *types.split(),
        "ComputationError",
        "InputError",
        "KermackError",
    }
    assert all(getattr(km, name).__doc__ for name in km.__all__)
    closed = (
        "Bracket RemovalCurve beta_from_contacts beta_from_final_size conserved_quantity "
        "contact_number final_size final_size_by_bisection final_size_lower_bound "
        "fit_removal_curve herd_immunity infectious_period_density infectious_period_survival "
        "peak_incidence peak_size peak_time phase_curve removal_curve removed_by_excess "
        "removed_near_threshold susceptible_given_removed threshold total_infected"
    )
    assert km.theory.__all__ == closed.split()


def imports_of(path, modules):
    """Those at the top of the file, and the late ones inside functions."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            for name in (f"{node.module}.{one.name}" for one in node.names):
                yield name if name in modules else node.module
        elif isinstance(node, ast.Import):
            yield from (one.name for one in node.names)


def test_no_files_import_each_other_in_a_circle():
    root = Path(km.__file__).parent
    modules = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in root.rglob("*.py")
    }
    graph = {name: set(imports_of(path, modules)) for name, path in modules.items()}
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()
    # By these a result or a model shows itself.
    graph["kermack.result"] -= {
        "kermack.views.text",
        "kermack.views.notebook",
        "kermack.verbs.plot",
    }
    graph["kermack.language.model"].remove("kermack.views.notebook")
    graphlib.TopologicalSorter(graph).prepare()
