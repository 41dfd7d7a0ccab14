"""Compile every loop into the cache on disk, but for those named as arguments."""

import sys

from sem_abundance.kernels import kalman, saturated, score  # noqa: F401
from sem_abundance.kernels.compiled import LOOPS

for name, prepare in LOOPS.items():
    if name not in sys.argv[1:]:
        prepare()
