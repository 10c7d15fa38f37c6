from ._paper import latex as latex
from ._paper import mathml as mathml
