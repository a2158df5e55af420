"""`ncnn_infer.py MODEL cpu|fp32|fp16 COUNT FILE` classifies a picture COUNT times, and writes the logits to FILE."""

import sys
from pathlib import Path

import ncnn
import numpy as np
from numpy.typing import NDArray

from steps import THREADS, timed_steps

SIDE = 224


def picture() -> NDArray[np.float32]:
    """A spiral, with another phase in each channel."""
    y, x = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
    turn = 7 * np.log(np.hypot(x, y)) + 2 * np.arctan2(y, x)
    return np.stack([1.5 * np.sin(turn + phase) for phase in (0.0, 0.5, 1.2)]).astype(np.float32)


def classify(model: Path, mode: str, count: int) -> NDArray[np.float32]:
    on_vulkan, halves = {"cpu": (False, False), "fp32": (True, False), "fp16": (True, True)}[mode]
    with ncnn.Net() as net:
        net.opt.use_vulkan_compute = on_vulkan
        net.opt.num_threads = THREADS
        net.opt.use_fp16_packed = net.opt.use_fp16_storage = net.opt.use_fp16_arithmetic = halves
        if net.load_param(str(model / "model.param")) or net.load_model(str(model / "model.bin")):
            sys.exit(f"cannot load {model}")
        if on_vulkan:
            # Without a device, ncnn turns to the CPU.
            if not net.opt.use_vulkan_compute:
                sys.exit("ncnn has no Vulkan device")
            if net.opt.use_fp16_arithmetic != halves:
                sys.exit("the device has no arithmetic of half floats")
            print(f"device: {ncnn.get_gpu_info(ncnn.get_default_gpu_index()).device_name()}")
        pixels = picture()
        for _ in timed_steps(count):
            with net.create_extractor() as extractor:
                extractor.input("picture", ncnn.Mat(pixels).clone())
                status, output = extractor.extract("logits")
                if status:
                    sys.exit(f"the inference failed with {status}")
                logits = np.array(output)
        return logits


if __name__ == "__main__":
    classify(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])).tofile(sys.argv[4])
