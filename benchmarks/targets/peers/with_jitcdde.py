"""jitcdde: the model compiled once in C, with run-time parameters, and one integrator that is reused."""

import contextlib
import functools
import operator
import tempfile
import warnings

import jitcdde
import numpy as np
import symengine

from denguekit.expressions import evaluate, fold

_ARITHMETIC = {"div": operator.truediv} | {
    op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow")
}


@functools.cache
def _integrator(model):
    spec = model.spec
    parameters = [symengine.Symbol(f"p{k}") for k in range(len(spec.parameters))]
    symbols = {name: jitcdde.y(k) for k, name in enumerate(spec.states)} | {"t": jitcdde.t}
    symbols |= dict(zip(spec.parameters, parameters, strict=True))

    def visit(node, args):
        if not args:
            return symbols[node.name] if node.name else node.value
        if node.op == "delayed":
            return jitcdde.y(spec.states.index(node.args[0].name), jitcdde.t - args[1])
        return (_ARITHMETIC.get(node.op) or getattr(symengine, node.op))(*args)

    longest = 1.2 * max(evaluate([node.args[1] for node in spec.delays], model.parameters))
    rates = fold(spec.equations.values(), visit)
    integrator = jitcdde.jitcdde(rates, control_pars=parameters, max_delay=longest, verbose=False)
    # It builds through setuptools, which would read the pyproject.toml of the working folder.
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        integrator.compile_C(simplify=False)
    return integrator


def sweep(model, samples, times, rtol, atol):
    integrator, start = _integrator(model), list(model.states.values())

    def run():
        out = np.empty((len(samples), len(times), len(start)))
        # It warns whenever one step covers two outputs, and then interpolates.
        with warnings.catch_warnings(action="ignore"):
            for sample, rows in zip(samples, out, strict=True):
                integrator.purge_past()
                integrator.constant_past(start)
                integrator.set_integration_parameters(rtol=rtol, atol=atol, min_step=1e-14, max_step=100.0)
                integrator.set_parameters(*sample)
                integrator.adjust_diff(1e-10)
                for k, time in enumerate(times):
                    rows[k] = integrator.integrate(time)
        return out.transpose(2, 0, 1)

    return run
