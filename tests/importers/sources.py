"""Small MATPOWER files for the importer's tests."""

# 100 MW at bus 3, with units at 10 $/MWh on bus 1 and at 50 on bus 3, and no limits.
CHAIN = """function mpc = chain
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1  3    0  0  0  0  1  1  0  230  1  1.1  0.9;
    2  1    0  0  0  0  1  1  0  230  1  1.1  0.9;
    3  1  100  0  0  0  1  1  0  230  1  1.1  0.9;
];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 3 0 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360; 2 3 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];
"""


def as_text(case):
    """A case as PYPOWER holds it, written as a .m file."""
    text = f"function mpc = drawn\nmpc.version = '2';\nmpc.baseMVA = {case['baseMVA']};\n"
    for name in ("bus", "gen", "branch", "gencost"):
        rows = ";\n".join(" ".join(map(repr, row)) for row in case[name].tolist())
        text += f"mpc.{name} = [\n{rows}\n];\n"
    return text
