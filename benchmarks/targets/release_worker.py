"""Does what `release.py` asks, with whichever denguekit is on the path, and answers with the times and the loss."""

import sys
import time
import warnings

import pandas as pd

import denguekit as dk

warnings.simplefilter("ignore")
counts, fits = pd.read_pickle(sys.argv[1]), {}
for line in sys.stdin:
    task, model = line.rstrip("\n").split("\t")
    wall, cpu = time.perf_counter(), time.process_time()
    if task == "fit" or model not in fits:
        fits[model] = dk.fit(model, counts, threads=1)
    if task == "mcmc":
        fits[model].mcmc(1563, walkers=64)
    print(time.perf_counter() - wall, time.process_time() - cpu, fits[model].loss, flush=True)
