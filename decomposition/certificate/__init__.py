"""A proof that a solution is optimal, from the problem's own data and nothing of any method's.

The cost is that of a solution that meets every row. The bound is the Lagrangian at the given row
duals: what is left once the rows are priced falls apart by variable, and has a closed form.
"""

from decomposition.certificate.evidence import Evidence, RecourseDuals
from decomposition.certificate.proof import Certificate, certify

__all__ = ["Certificate", "Evidence", "RecourseDuals", "certify"]
