"""Every kind of equipment at a bus, each declared once. The other layers loop over these."""

from rwsp.case.kinds.generators import GENERATORS
from rwsp.case.kinds.loads import LOADS
from rwsp.case.kinds.renewables import RENEWABLES
from rwsp.case.kinds.storage import STORAGE

SCHEDULED = (GENERATORS, STORAGE)  # in the order of a window's units
FORECAST = (LOADS, RENEWABLES)  # in the order of a scenario's errors
KINDS = (*SCHEDULED, *FORECAST)
