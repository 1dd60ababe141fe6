"""A program that marks a sweep as killed when its driver has died without a word."""

import sys

from tracking.store.catalogue import open_sweep
from tracking.store.lease import release

if __name__ == "__main__":
    release(open_sweep(sys.argv[1]), int(sys.argv[2]), "KILLED")
