"""Declare a likelihood, see its derivation, generate its solver, and fit published data."""

import runpy
import tempfile
from pathlib import Path

import sympy as sp

import derive

# Hours between failures of one aircraft's air conditioning: Proschan (1963).
HOURS = [3, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487]

print("1. Declare one row's log-likelihood.\n")
x, k, s = sp.symbols("x k s", positive=True)
loglik = (k - 1) * sp.log(x) - x / s - k * sp.log(s) - sp.loggamma(k)
gamma = derive.Model(loglik, params=[k, s], response=x, name="gamma density")
print(f"    {loglik}")

print("\n2. Read what follows from it.\n")
print(gamma.derivation().text)

print("\n3. Generate a solver that needs only numpy and scipy, and run it.\n")
with tempfile.TemporaryDirectory() as folder:
    file = gamma.generate(Path(folder) / "gamma_solver.py")
    print(f"    {file.name} gives {runpy.run_path(str(file))['fit']({'x': HOURS}).params}")

print("\n4. Fit Proschan's air-conditioning data.\n")
fit = gamma.fit({"x": HOURS})
print(fit, fit.estimate(k * s), sep="\n\n")
