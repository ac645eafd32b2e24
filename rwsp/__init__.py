"""Rolling-window stochastic dispatch with exact, certified prices."""

from importlib import import_module
from typing import Any

# Each public name and its module. They load on first use, so that importing rwsp costs nothing.
_HOMES = {
    "Case": "rwsp.case",
    "InfeasibleWindowError": "rwsp.errors",
    "InputError": "rwsp.errors",
    "Results": "rwsp.results.tables",
    "RwspError": "rwsp.errors",
    "SolverError": "rwsp.errors",
    "Toolkit": "rwsp.workbench.toolkit",
    "assess": "rwsp.workbench.assessment",
    "audit_bids": "rwsp.runner.bids",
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


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("rwsp")
    if name not in _HOMES:
        raise AttributeError(f"module 'rwsp' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
