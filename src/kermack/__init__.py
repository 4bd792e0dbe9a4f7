"""Kermack: SIR-family epidemic models, from a file of counts to a fitted, checked model.

The names here and those in `kermack.theory` are public. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each name is imported on first use, so that `import kermack` and `kermack --help` are quick.
_HOMES = {
    "Analysis": "analysis.result",
    "Backtest": "forecasting.backtesting",
    "Comparison": "inference.comparing",
    "ComputationError": "errors",
    "Fit": "inference.result",
    "Forecast": "forecasting.result",
    "InputError": "errors",
    "KermackError": "errors",
    "Model": "language.model",
    "Reading": "data.reading",
    "Regions": "inference.regions",
    "Result": "result",
    "Scenarios": "simulation.alternatives",
    "Simulation": "simulation.result",
    "Sweep": "simulation.sweeping",
    "analyze": "analysis.analyzing",
    "backtest": "forecasting.backtesting",
    "compare": "inference.comparing",
    "explore": "explorer.launch",
    "fit": "inference.fitting",
    "forecast": "forecasting.predicting",
    "load": "inference.storage",
    "model": "language.sources",
    "models": "language.sources",
    "plot": "views.plotting",
    "read": "data.reading",
    "report": "views.reporting",
    "scenarios": "simulation.alternatives",
    "simulate": "simulation.simulating",
    "sweep": "simulation.sweeping",
}
__all__ = [*_HOMES, "theory"]

if TYPE_CHECKING:
    from kermack import theory as theory
    from kermack.analysis.analyzing import analyze as analyze
    from kermack.analysis.result import Analysis as Analysis
    from kermack.data.reading import Reading as Reading
    from kermack.data.reading import read as read
    from kermack.errors import ComputationError as ComputationError
    from kermack.errors import InputError as InputError
    from kermack.errors import KermackError as KermackError
    from kermack.explorer.launch import explore as explore
    from kermack.forecasting.backtesting import Backtest as Backtest
    from kermack.forecasting.backtesting import backtest as backtest
    from kermack.forecasting.predicting import forecast as forecast
    from kermack.forecasting.result import Forecast as Forecast
    from kermack.inference.comparing import Comparison as Comparison
    from kermack.inference.comparing import compare as compare
    from kermack.inference.fitting import fit as fit
    from kermack.inference.regions import Regions as Regions
    from kermack.inference.result import Fit as Fit
    from kermack.inference.storage import load as load
    from kermack.language.model import Model as Model
    from kermack.language.sources import model as model
    from kermack.language.sources import models as models
    from kermack.result import Result as Result
    from kermack.simulation.alternatives import Scenarios as Scenarios
    from kermack.simulation.alternatives import scenarios as scenarios
    from kermack.simulation.result import Simulation as Simulation
    from kermack.simulation.simulating import simulate as simulate
    from kermack.simulation.sweeping import Sweep as Sweep
    from kermack.simulation.sweeping import sweep as sweep
    from kermack.views.plotting import plot as plot
    from kermack.views.reporting import report as report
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
