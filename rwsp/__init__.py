"""Rolling-window stochastic dispatch with exact, certified prices."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # so that editors and type checkers see what `__getattr__` will give
    from rwsp.case import Case as Case
    from rwsp.case import load_case as load_case
    from rwsp.commitment.run import commit as commit
    from rwsp.errors import InfeasibleWindowError as InfeasibleWindowError
    from rwsp.errors import InputError as InputError
    from rwsp.errors import RwspError as RwspError
    from rwsp.errors import SolverError as SolverError
    from rwsp.importers.convert import import_case as import_case
    from rwsp.report.page import write_report as write_report
    from rwsp.results.load import load_results as load_results
    from rwsp.results.tables import Results as Results
    from rwsp.runner.bids import audit_bids as audit_bids
    from rwsp.runner.market import Market as Market
    from rwsp.runner.run import run as run
    from rwsp.study.results import load_study as load_study
    from rwsp.study.run import run_study as run_study
    from rwsp.workbench.assessment import assess as assess
    from rwsp.workbench.comparison import compare as compare
    from rwsp.workbench.exporting import export as export
    from rwsp.workbench.toolkit import Toolkit as Toolkit

    __version__: str

# Each public name and its module. They load on first use, so that importing rwsp costs nothing.
_HOMES = {
    "Case": "rwsp.case",
    "InfeasibleWindowError": "rwsp.errors",
    "InputError": "rwsp.errors",
    "Market": "rwsp.runner.market",
    "Results": "rwsp.results.tables",
    "RwspError": "rwsp.errors",
    "SolverError": "rwsp.errors",
    "Toolkit": "rwsp.workbench.toolkit",
    "assess": "rwsp.workbench.assessment",
    "audit_bids": "rwsp.runner.bids",
    "commit": "rwsp.commitment.run",
    "compare": "rwsp.workbench.comparison",
    "export": "rwsp.workbench.exporting",
    "import_case": "rwsp.importers.convert",
    "load_case": "rwsp.case",
    "load_results": "rwsp.results.load",
    "load_study": "rwsp.study.results",
    "run": "rwsp.runner.run",
    "run_study": "rwsp.study.run",
    "write_report": "rwsp.report.page",
}
__all__ = list(_HOMES)


def _load(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("rwsp")
    if name not in _HOMES:
        raise AttributeError(f"module 'rwsp' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


if not TYPE_CHECKING:  # or a misspelt name would pass
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted(__all__)
