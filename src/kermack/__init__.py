"""Kermack: SIR-family epidemic models, from a file of counts to a fitted, checked model.

The names here and those in `kermack.theory` are public. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kermack.version import VERSION

__version__ = VERSION

# Each name is imported on first use, so that `import kermack` and `kermack --help` are quick.
_HOMES = {
    "Analysis": "analysis.result",
    "Backtest": "forecasting.backtest",
    "Comparison": "inference.comparison",
    "ComputationError": "errors",
    "Fit": "inference.result",
    "Forecast": "forecasting.result",
    "InputError": "errors",
    "KermackError": "errors",
    "Model": "language.model",
    "Reading": "data.result",
    "Regions": "inference.regions",
    "Result": "result",
    "Scenarios": "simulation.scenarios",
    "Simulation": "simulation.result",
    "Sweep": "simulation.sweep",
    "Track": "inference.tracking.result",
    "analyze": "verbs.analyze",
    "backtest": "verbs.backtest",
    "compare": "verbs.compare",
    "explore": "verbs.explore",
    "export": "verbs.export",
    "fit": "verbs.fit",
    "forecast": "verbs.forecast",
    "load": "verbs.load",
    "model": "verbs.model",
    "models": "verbs.models",
    "plot": "verbs.plot",
    "read": "verbs.read",
    "report": "verbs.report",
    "scenarios": "verbs.scenarios",
    "simulate": "verbs.simulate",
    "sweep": "verbs.sweep",
    "track": "verbs.track",
}
__all__ = [*_HOMES, "theory"]

if TYPE_CHECKING:
    from kermack import theory as theory
    from kermack.analysis.result import Analysis as Analysis
    from kermack.data.result import Reading as Reading
    from kermack.errors import ComputationError as ComputationError
    from kermack.errors import InputError as InputError
    from kermack.errors import KermackError as KermackError
    from kermack.forecasting.backtest import Backtest as Backtest
    from kermack.forecasting.result import Forecast as Forecast
    from kermack.inference.comparison import Comparison as Comparison
    from kermack.inference.regions import Regions as Regions
    from kermack.inference.result import Fit as Fit
    from kermack.inference.tracking.result import Track as Track
    from kermack.language.model import Model as Model
    from kermack.result import Result as Result
    from kermack.simulation.result import Simulation as Simulation
    from kermack.simulation.scenarios import Scenarios as Scenarios
    from kermack.simulation.sweep import Sweep as Sweep
    from kermack.verbs.analyze import analyze as analyze
    from kermack.verbs.backtest import backtest as backtest
    from kermack.verbs.compare import compare as compare
    from kermack.verbs.explore import explore as explore
    from kermack.verbs.export import export as export
    from kermack.verbs.fit import fit as fit
    from kermack.verbs.forecast import forecast as forecast
    from kermack.verbs.load import load as load
    from kermack.verbs.model import model as model
    from kermack.verbs.models import models as models
    from kermack.verbs.plot import plot as plot
    from kermack.verbs.read import read as read
    from kermack.verbs.report import report as report
    from kermack.verbs.scenarios import scenarios as scenarios
    from kermack.verbs.simulate import simulate as simulate
    from kermack.verbs.sweep import sweep as sweep
    from kermack.verbs.track import track as track
else:

    def __getattr__(name: str) -> Any:
        if name == "theory":
            return import_module("kermack.theory")
        if name not in _HOMES:
            raise AttributeError(f"module 'kermack' has no attribute {name!r}")
        found = globals()[name] = getattr(import_module(f"kermack.{_HOMES[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
