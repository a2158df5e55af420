"""`onnx_embed.py MODEL cpu|webgpu COUNT FILE` embeds two sentences COUNT times, and writes the result to FILE."""

import sys
from pathlib import Path

import numpy as np
import onnxruntime
from tokenizers import Tokenizer

from steps import THREADS, timed_steps

SENTENCES = [
    "Scoria is a dark volcanic rock, full of the holes that gas left in it as the lava cooled.",
    "The nightly build draws every scene, and compares each picture with the one from the day before.",
]


def main() -> None:
    model, count = Path(sys.argv[1]), int(sys.argv[3])
    provider = {"cpu": "CPUExecutionProvider", "webgpu": "WebGpuExecutionProvider"}[sys.argv[2]]
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = THREADS
    session = onnxruntime.InferenceSession(model / "onnx/model.onnx", options, [provider], enable_fallback=False)
    if session.get_providers()[0] != provider:
        sys.exit(f"it runs on {session.get_providers()}")
    encodings = Tokenizer.from_file(str(model / "tokenizer.json")).compile().encode_batch(SENTENCES)
    fields = {"input_ids": "ids", "attention_mask": "attention_mask", "token_type_ids": "type_ids"}
    inputs = {
        name: np.array([getattr(encoding, field) for encoding in encodings], dtype=np.int64)
        for name, field in fields.items()
    }
    for _ in timed_steps(count):
        [states] = session.run(["last_hidden_state"], inputs)
    states.tofile(sys.argv[4])


if __name__ == "__main__":
    main()
