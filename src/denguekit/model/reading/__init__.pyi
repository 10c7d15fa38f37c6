from ._reader import read_model as read_model
