"""`ncnn_convert.py resnet|mobilenet WEIGHTS DIRECTORY` writes timm's ResNet-18 or MobileNetV2 in ncnn's format.

The files are `model.param` and `model.bin`. The network's input is `picture`, and its output `logits`.
"""

import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import weights

# The settings of ncnn's layers are numbered. These fuse an activation into a convolution.
LINEAR, RELU, RELU6 = "", "9=1", "9=3 -23310=2,0.0,6.0"
FLOAT32_TAG = bytes(4)
BATCH_NORM_EPSILON = 1e-5


@dataclass
class Layer:
    kind: str
    inputs: list[str]
    output: str
    settings: str


class Network:
    def __init__(self, tensors: dict[str, weights.Tensor]) -> None:
        self.tensors = tensors
        self.layers = [Layer("Input", [], "picture", "")]
        self.data = bytearray()

    def add(self, kind: str, inputs: list[str], settings: str = "") -> str:
        self.layers.append(Layer(kind, inputs, f"blob{len(self.layers)}", settings))
        return self.layers[-1].output

    def convolve(self, source: str, name: str, norm: str, activation: str, stride: int = 1) -> str:
        """The batch normalisation `norm` is folded into the convolution."""
        gain, shift, mean, variance = (
            self.tensors[f"{norm}.{part}"] for part in ("weight", "bias", "running_mean", "running_var")
        )
        scale = gain / np.sqrt(variance + np.float32(BATCH_NORM_EPSILON))
        kernel = self.tensors[f"{name}.weight"] * scale[:, None, None, None]
        self.data += FLOAT32_TAG + kernel.tobytes() + (shift - mean * scale).tobytes()
        outputs, inputs, side, _ = kernel.shape
        settings = f"0={outputs} 1={side} 3={stride} 4={side // 2} 5=1 6={kernel.size} {activation}"
        if inputs == 1:
            return self.add("ConvolutionDepthWise", [source], f"{settings} 7={outputs}")
        return self.add("Convolution", [source], settings)

    def classify(self, source: str, name: str) -> None:
        averages = self.add("Pooling", [source], "0=1 4=1")
        matrix = self.tensors[f"{name}.weight"]
        self.data += FLOAT32_TAG + matrix.tobytes() + self.tensors[f"{name}.bias"].tobytes()
        self.layers.append(Layer("InnerProduct", [averages], "logits", f"0={len(matrix)} 1=1 2={matrix.size}"))

    def text(self) -> str:
        """In ncnn a blob has one reader, so one with more goes through a `Split`."""
        readers = Counter(blob for layer in self.layers for blob in layer.inputs)
        unread: dict[str, list[str]] = {}
        lines, blobs = [], 0
        for layer in self.layers:
            name, count = layer.output, readers[layer.output]
            inputs = " ".join(unread[blob].pop() for blob in layer.inputs)
            lines.append(f"{layer.kind} {name} {len(layer.inputs)} 1 {inputs} {name} {layer.settings}")
            unread[name] = [name]
            blobs += 1
            if count > 1:
                unread[name] = [f"{name}_{copy}" for copy in range(count)]
                lines.append(f"Split {name}_split 1 {count} {name} {' '.join(unread[name])}")
                blobs += count
        return "\n".join(["7767517", f"{len(lines)} {blobs}", *lines, ""])


def resnet(net: Network) -> None:
    blob = net.convolve("picture", "conv1", "bn1", RELU, stride=2)
    blob = net.add("Pooling", [blob], "0=0 1=3 2=2 3=1 5=1")
    for block in (f"layer{stage}.{index}" for stage in range(1, 5) for index in range(2)):
        shrinks = f"{block}.downsample.0.weight" in net.tensors
        branch = net.convolve(blob, f"{block}.conv1", f"{block}.bn1", RELU, stride=2 if shrinks else 1)
        branch = net.convolve(branch, f"{block}.conv2", f"{block}.bn2", LINEAR)
        if shrinks:
            blob = net.convolve(blob, f"{block}.downsample.0", f"{block}.downsample.1", LINEAR, stride=2)
        blob = net.add("ReLU", [net.add("BinaryOp", [blob, branch])])
    net.classify(blob, "fc")


def mobilenet(net: Network) -> None:
    blob = net.convolve("picture", "conv_stem", "bn1", RELU6, stride=2)
    blob = net.convolve(blob, "blocks.0.0.conv_dw", "blocks.0.0.bn1", RELU6)
    blob = net.convolve(blob, "blocks.0.0.conv_pw", "blocks.0.0.bn2", LINEAR)
    for stage, (blocks, stride) in enumerate([(2, 2), (3, 2), (4, 2), (3, 1), (3, 2), (1, 1)], start=1):
        for index in range(blocks):
            block = f"blocks.{stage}.{index}"
            branch = net.convolve(blob, f"{block}.conv_pw", f"{block}.bn1", RELU6)
            branch = net.convolve(branch, f"{block}.conv_dw", f"{block}.bn2", RELU6, stride if index == 0 else 1)
            branch = net.convolve(branch, f"{block}.conv_pwl", f"{block}.bn3", LINEAR)
            blob = branch if index == 0 else net.add("BinaryOp", [blob, branch])
    net.classify(net.convolve(blob, "conv_head", "bn2", RELU6), "classifier")


def main() -> None:
    net, directory = Network(weights.load(Path(sys.argv[2]))), Path(sys.argv[3])
    {"resnet": resnet, "mobilenet": mobilenet}[sys.argv[1]](net)
    directory.mkdir(exist_ok=True)
    (directory / "model.param").write_text(net.text())
    (directory / "model.bin").write_bytes(net.data)


if __name__ == "__main__":
    main()
