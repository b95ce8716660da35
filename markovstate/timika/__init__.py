"""The study of Lusiyana and Ahdika (2022) in Timika, Indonesia: its tables, figures and methods.

Its records are not public. All the example data sets here are synthetic.
"""

from .examples import register, sojourns, visits
from .figures import figure
from .readings import probabilities, published
from .reinfection import reinfection
from .tables import table4, table5, table6

__all__ = [
    "figure",
    "probabilities",
    "published",
    "register",
    "reinfection",
    "sojourns",
    "table4",
    "table5",
    "table6",
    "visits",
]
