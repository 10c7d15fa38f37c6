from ._sheet import Sheet as Sheet
from ._swapped import may_be_swapped as may_be_swapped
from ._swapped import unswapped as unswapped
from ._workbook import OLE as OLE
from ._workbook import is_workbook as is_workbook
from ._workbook import read_sheets as read_sheets
