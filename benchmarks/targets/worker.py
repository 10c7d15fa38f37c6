"""A contender in another process, which times its own work so that its start is left out."""

import atexit
import subprocess
from collections.abc import Mapping, Sequence


class Worker:
    """It answers each line with one of its own: the wall time, the CPU time, and any other numbers."""

    def __init__(self, command: Sequence[object], environment: Mapping[str, str] | None = None) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            list(map(str, command)), stdin=pipe, stdout=pipe, text=True, env=environment
        )
        self._spent = [0.0, 0.0]
        atexit.register(self._process.communicate)

    def ask(self, *words: object) -> list[float]:
        print(*words, sep="\t", file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise RuntimeError(f"{self._process.args[0]} ended while it worked on {words}.")
        wall, cpu, *others = map(float, answer.split())
        self._spent = [self._spent[0] + wall, self._spent[1] + cpu]
        return others

    def clock(self, cpu: bool) -> float:
        return self._spent[cpu]
