"""Usage: scipy_transient.py MATRIX START TIME. Prints P[at START at TIME] by two methods, with their seconds."""
import json
import sys
from time import perf_counter
from typing import Callable

import numpy as np
from scipy import io, sparse, stats
from scipy.sparse.linalg import expm_multiply

generator = sparse.csr_matrix(io.mmread(sys.argv[1]).T)
start, time = int(sys.argv[2]), float(sys.argv[3])
initial = np.zeros(generator.shape[0])
initial[start] = 1


def by_exponential() -> float:
    return expm_multiply(generator * time, initial)[start]


def by_uniformization() -> float:
    rate = -generator.diagonal().min()
    step = (generator / rate + sparse.identity(len(initial))).tocsr()
    steps = np.arange(int(stats.poisson.isf(1e-10, rate * time)) + 1)
    vector, total = initial, 0.0
    for weight in stats.poisson.pmf(steps, rate * time):
        total += weight * vector[start]
        vector = step @ vector
    return total


def timed(method: Callable[[], float]) -> dict[str, float]:
    began = perf_counter()
    return {"value": method(), "seconds": perf_counter() - began}


print(json.dumps([timed(by_exponential), timed(by_uniformization)]))
