"""Compare denguekit's default answers with independent ones, on generated epidemic models.

`generator` and `forcing` write the models. `equations`, `trajectory`, `reproduction` and `equilibria` are the
independent route, and import nothing from denguekit. `verdicts` compares the two. For the command, see
``python -m tests.hunt --help``.
"""
