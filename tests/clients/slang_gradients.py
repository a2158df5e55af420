"""`slang_gradients.py COUNT FILE` differentiates a picture of blobs COUNT times, and writes the gradient to FILE.

Slang derives the backward pass. Its result must be that of finite differences in NumPy.
"""

import sys

import numpy as np
import slangpy
from numpy.typing import NDArray

from steps import timed_steps

SIDE, BLOBS = 256, 12
# As a share of the gradient's largest part.
TOLERANCE = 1e-3

SOURCE = f"""
import slangpy;

// A blob is a row of x, y, sharpness and shade. Each is blended over those before it.
[Differentiable]
float squared_error(no_diff int2 pixel, IDiffTensor<float, 2> blobs)
{{
    float2 place = (float2(pixel) + 0.5) / {SIDE};
    float shade = 0;
    [MaxIters({BLOBS})]
    for (int blob = 0; blob < {BLOBS}; blob++)
    {{
        float2 offset = place - float2(blobs[blob, 0], blobs[blob, 1]);
        shade = lerp(shade, blobs[blob, 3], exp(-blobs[blob, 2] * dot(offset, offset)));
    }}
    float error = shade - sin(5 * place.x) * cos(3 * place.y);
    return error * error;
}}
"""


def loss(blobs: NDArray[np.float64]) -> float:
    """The sum of `squared_error` over the picture."""
    y, x = (np.mgrid[:SIDE, :SIDE] + 0.5) / SIDE
    shade = np.zeros_like(x)
    for centre_x, centre_y, sharpness, own_shade in blobs:
        shade += (own_shade - shade) * np.exp(-sharpness * ((x - centre_x) ** 2 + (y - centre_y) ** 2))
    return float(np.sum((shade - np.sin(5 * x) * np.cos(3 * y)) ** 2))


def finite_differences(blobs: NDArray[np.float64]) -> NDArray[np.float64]:
    step, here = 1e-7, loss(blobs)
    steps = np.eye(blobs.size).reshape(-1, *blobs.shape) * step
    return np.array([(loss(blobs + one) - here) / step for one in steps]).reshape(blobs.shape)


def main() -> None:
    device = slangpy.create_device(slangpy.DeviceType.vulkan)
    print(f"device: {device.info.adapter_name}")
    module = slangpy.Module.load_from_source(device, "blobs", SOURCE)
    values = (np.random.default_rng(1).uniform(0.1, 0.9, (BLOBS, 4)) * [1, 1, 60, 1]).astype(np.float32)
    blobs = slangpy.Tensor.from_numpy(device, values).with_grads()
    errors = slangpy.Tensor.zeros(device, (SIDE, SIDE), "float").with_grads()
    errors.grad.copy_from_numpy(np.ones((SIDE, SIDE), np.float32))
    for _ in timed_steps(int(sys.argv[1])):
        blobs.grad.clear()
        module.squared_error(slangpy.call_id(), blobs, _result=errors)
        module.squared_error.bwds(slangpy.call_id(), blobs, _result=errors)
        gradient = blobs.grad.to_numpy()

    total, expected_total = errors.to_numpy().sum(dtype=np.float64), loss(values.astype(np.float64))
    if not abs(total - expected_total) <= TOLERANCE * expected_total:
        sys.exit(f"the loss is {total}, not {expected_total}")
    expected = finite_differences(values.astype(np.float64))
    if not np.abs(gradient - expected).max() <= TOLERANCE * np.abs(expected).max():
        sys.exit(f"the gradient is\n{gradient}\nand not\n{expected}")
    gradient.tofile(sys.argv[2])


if __name__ == "__main__":
    main()
