"""The reference tensors and coefficients of the paper's four shapes."""

import json
from pathlib import Path

import numpy as np

import faberlens as fl

_RECORDS = json.loads((Path(__file__).parent / "data" / "paper_shapes.json").read_text())
CASES = {(record["shape"], float(record["sigma"])): record for record in _RECORDS}


def as_complex(pairs):
    return np.array(pairs) @ [1, 1j]


def reference_tensors(name, sigma):
    record = CASES[name, sigma]
    return fl.GPTs.from_complex(as_complex(record["n1"]), as_complex(record["n2"]))


def overlap(result, name):
    return fl.iou(result.curve, getattr(fl.shapes, name)())
