from ._sheet import Sheet as Sheet
from ._workbook import OLE as OLE
from ._workbook import is_workbook as is_workbook
from ._workbook import read_sheets as read_sheets
