"""`llama_convert.py MODEL FILE` writes the SmolLM2 model in the directory MODEL as a GGUF file of half floats."""

import json
import sys
from pathlib import Path
from typing import Any

import gguf
import numpy as np

import weights


def describe(writer: gguf.GGUFWriter, config: dict[str, Any]) -> None:
    writer.add_file_type(gguf.LlamaFileType.MOSTLY_F16)
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_context_length(config["max_position_embeddings"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_head_count_kv(config["num_key_value_heads"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
    writer.add_rope_freq_base(config["rope_theta"])
    writer.add_bos_token_id(config["bos_token_id"])
    writer.add_eos_token_id(config["eos_token_id"])


def add_vocabulary(writer: gguf.GGUFWriter, tokenizer: dict[str, Any]) -> None:
    numbers = tokenizer["model"]["vocab"]
    tokens = sorted(numbers, key=numbers.get)
    special = {token["content"] for token in tokenizer["added_tokens"]}
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_add_bos_token(False)
    writer.add_token_list(tokens)
    writer.add_token_types([gguf.TokenType.CONTROL if token in special else gguf.TokenType.NORMAL for token in tokens])
    writer.add_token_merges(tokenizer["model"]["merges"])


def interleave_halves(matrix: weights.Tensor, head_size: int) -> weights.Tensor:
    """The rotary embedding pairs a head's two halves in the model, and neighbouring rows in llama.cpp."""
    order = np.arange(len(matrix)).reshape(-1, 2, head_size // 2).transpose(0, 2, 1)
    return matrix[order.ravel()]


def main() -> None:
    model = Path(sys.argv[1])
    config = json.loads((model / "config.json").read_bytes())
    writer = gguf.GGUFWriter(sys.argv[2], "llama")
    describe(writer, config)
    add_vocabulary(writer, json.loads((model / "tokenizer.json").read_bytes()))
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config["num_hidden_layers"])
    for source, tensor in weights.load(model / "model.safetensors").items():
        name = names.get_name(source, try_suffixes=[".weight"])
        if name is None:
            sys.exit(f"llama.cpp has no name for {source}")
        if ".attn_q." in name or ".attn_k." in name:
            tensor = interleave_halves(tensor, config["hidden_size"] // config["num_attention_heads"])
        writer.add_tensor(name, tensor if tensor.ndim == 1 else tensor.astype(np.float16))
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


if __name__ == "__main__":
    main()
