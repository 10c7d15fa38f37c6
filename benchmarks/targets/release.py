"""The work above the solver, beside an earlier release. Each side has a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import tomli_w

import denguekit as dk

from ..interval_coverage import weekly_counts
from .cache import remembered
from .contest import OURS, Choice, Claim, Contest, Entry
from .suite import with_order
from .worker import Worker

EARLIER = "the release"
# A fit's loss is a negative log likelihood, in which this much is no difference.
_SAME_LOSS = 0.01


def release(choice: Choice) -> Iterator[Contest]:
    if choice.release is None:
        print("The row release is skipped. Give --release PATH to run it.", file=sys.stderr)
        return
    packages = {OURS: Path(dk.__file__).parents[1], EARLIER: choice.release}
    environments = {name: os.environ | {"PYTHONPATH": str(path.resolve())} for name, path in packages.items()}
    script = Path(__file__).with_name("release_worker.py")
    with tempfile.TemporaryDirectory() as folder:
        counts, fractional = Path(folder, "counts.pickle"), Path(folder, "fractional.toml")
        remembered("references", "156 weeks", lambda: weekly_counts(156, seed=0)).to_pickle(counts)
        # Both sides must read the file, and mean the same by its flow.
        # An earlier release cannot read transitions, so it is given the equations that it was released with.
        released = tomli_w.dumps(json.loads(dk.load_model("seasonal").inputs.source))
        fractional.write_text(with_order(released).replace("format = 2", "format = 1"), "utf-8")
        # -P keeps this folder's modules from hiding the standard library's.
        workers = {
            name: Worker([sys.executable, "-P", script, counts], env) for name, env in environments.items()
        }

        def asking(name: str, setting: str, *words: object) -> Entry:
            worker = workers[name]
            return Entry(setting, lambda: worker.ask(*words), lambda found: found[0], clock=worker.clock)

        def study(name: str) -> Entry:
            command = [
                sys.executable,
                "-P",
                "-m",
                "denguekit",
                "run",
                "west-java",
                "--out",
                Path(folder, name),
            ]
            options = {"env": environments[name], "check": True, "capture_output": True}
            return Entry("all cores", lambda: subprocess.run(command, **options), lambda _: 0)

        fits = {name: asking(name, "defaults", "fit", "seasonal") for name in workers}
        yield Contest(
            "release, fit",
            "The default fit of `seasonal` to 156 weeks. The error is the loss",
            fits,
            [Claim(OURS, EARLIER, faster=3)],
            fits[EARLIER].error + _SAME_LOSS,
        )
        memories = {name: asking(name, "order 0.9", "fit", fractional) for name in workers}
        yield Contest(
            "release, fractional fit",
            "The same under a Caputo derivative. The error is the loss",
            memories | {"the ordinary fit": fits[OURS]},
            [Claim(OURS, "the ordinary fit", most=3), Claim(OURS, EARLIER)],
            memories[EARLIER].error + _SAME_LOSS,
        )
        chains = {name: asking(name, "64 walkers", "mcmc", "seasonal") for name in workers}
        yield Contest(
            "release, MCMC",
            "100,000 evaluations after that fit, and the warm-up and diagnostics. The error is the fit's loss",
            chains,
            [Claim(OURS, EARLIER, faster=5)],
            chains[EARLIER].error + _SAME_LOSS,
        )
        yield Contest(
            "release, study",
            "`denguekit run west-java`, from starting Python",
            {name: study(name) for name in workers},
            [Claim(OURS, EARLIER, faster=2)],
        )
