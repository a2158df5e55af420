"""Reads a model's weights from a file in the safetensors format."""

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Tensor = NDArray[np.float32]


def load(path: Path) -> dict[str, Tensor]:
    """Every tensor, by its name, as 32-bit floats."""
    contents = np.memmap(path, dtype=np.uint8, mode="r")
    start = 8 + int(contents[:8].view("<u8")[0])
    header = json.loads(bytes(contents[8:start]))
    header.pop("__metadata__", None)
    tensors = {}
    for name, entry in header.items():
        first, end = entry["data_offsets"]
        data = contents[start + first : start + end]
        if entry["dtype"] == "BF16":
            values = (data.view("<u2").astype(np.uint32) << 16).view(np.float32)
        else:
            values = data.view({"F32": "<f4", "F16": "<f2", "I64": "<i8"}[entry["dtype"]]).astype(np.float32)
        tensors[name] = np.asarray(values).reshape(entry["shape"])
    return tensors
