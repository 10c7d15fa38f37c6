from ._equations import mathml as mathml
from ._paper import latex_text as latex_text
