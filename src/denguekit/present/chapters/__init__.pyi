from ._glossary import DESCRIBED as DESCRIBED
from ._glossary import Glossary as Glossary
