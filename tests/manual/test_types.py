"""The public names load lazily, yet a type checker must see each as what it is."""

import ast
import subprocess
import sys
from pathlib import Path

import rwsp


def test_a_type_checker_is_shown_the_names_that_load():
    tree = ast.parse(Path(rwsp.__file__).read_text())
    shown = {
        alias.asname: node.module
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rwsp")
        for alias in node.names
    }
    assert shown == rwsp._HOMES


def test_importing_the_package_loads_no_library():
    code = "import sys, rwsp; print({'numpy', 'pandas', 'pyomo'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"
