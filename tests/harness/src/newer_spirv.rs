//! Assembly with the instructions of untyped pointers, cooperative matrices and descriptor heaps,
//! which older versions of `spirv-as` take only as numbers.

use crate::Code;
use ash::vk::ShaderStageFlags;

/// Each with its opcode.
const INSTRUCTIONS: &[(&str, u32)] = &[
    ("OpTypeUntypedPointerKHR", 4417),
    ("OpUntypedVariableKHR", 4418),
    ("OpUntypedAccessChainKHR", 4419),
    ("OpUntypedPtrAccessChainKHR", 4423),
    ("OpUntypedArrayLengthKHR", 4425),
    ("OpTypeCooperativeMatrixKHR", 4456),
    ("OpCooperativeMatrixLoadKHR", 4457),
    ("OpCooperativeMatrixStoreKHR", 4458),
    ("OpTypeBufferEXT", 5115),
    ("OpBufferPointerEXT", 5119),
    ("OpUntypedImageTexelPointerEXT", 5126),
    ("OpMemberDecorateIdEXT", 5127),
    ("OpConstantSizeOfEXT", 5129),
    ("OpCooperativeMatrixConvertNV", 5293),
    ("OpCooperativeMatrixReduceNV", 5366),
    ("OpCooperativeMatrixPerElementOpNV", 5369),
    ("OpCooperativeMatrixTransposeNV", 5390),
];

/// The operands that are too new.
const NEW_OPERANDS: &[(&str, u32)] = &[
    ("UntypedPointersKHR", 4473),
    ("CooperativeMatrixKHR", 6022),
    ("CooperativeMatrixReductionsNV", 5430),
    ("CooperativeMatrixConversionsNV", 5431),
    ("CooperativeMatrixPerElementOperationsNV", 5432),
    ("DescriptorHeapEXT", 5128),
    ("SamplerHeapEXT", 5122),
    ("ResourceHeapEXT", 5123),
    ("ArrayStrideIdEXT", 5124),
    ("OffsetIdEXT", 5125),
];

/// After a number in place of an opcode, the assembler takes no names at all.
const STORAGE_CLASSES: &[(&str, u32)] = &[
    ("UniformConstant", 0),
    ("Uniform", 2),
    ("Workgroup", 4),
    ("PushConstant", 9),
    ("Image", 11),
    ("StorageBuffer", 12),
    ("PhysicalStorageBuffer", 5349),
];

fn number_of(table: &[(&str, u32)], name: &str) -> Option<u32> {
    table.iter().find(|row| row.0 == name).map(|row| row.1)
}

fn numbered(table: &[(&str, u32)], word: &str) -> String {
    number_of(table, word).map_or(word.into(), |number| format!("!{number}"))
}

fn translate(line: &str) -> String {
    let words: Vec<_> = line
        .split_whitespace()
        .map(|word| numbered(NEW_OPERANDS, word))
        .collect();
    let (result, instruction) = match &words[..] {
        [result, equals, rest @ ..] if equals == "=" => (Some(result), rest),
        all => (None, all),
    };
    let Some(opcode) = instruction
        .first()
        .and_then(|name| number_of(INSTRUCTIONS, name))
    else {
        return words.join(" ");
    };
    let mut operands: Vec<_> = instruction[1..]
        .iter()
        .map(|word| numbered(STORAGE_CLASSES, word))
        .collect();
    if let Some(result) = result {
        // A result follows its type, if it has one.
        let position = usize::from(!instruction[0].starts_with("OpType"));
        operands.insert(position, result.clone());
    }
    let first_word = (operands.len() as u32 + 1) << 16 | opcode;
    // Without `OpNop`, the numbers would count as more operands of the instruction before.
    format!("OpNop !{first_word} {}", operands.join(" "))
}

fn without_nops(module: &[u32]) -> Vec<u32> {
    const HEADER_WORDS: usize = 5;
    const NOP: [u32; 1] = [1 << 16];
    let (header, mut rest) = module.split_at(HEADER_WORDS);
    let mut kept = header.to_vec();
    while let Some(first) = rest.first() {
        let instruction;
        (instruction, rest) = rest.split_at((first >> 16) as usize);
        if instruction != NOP {
            kept.extend(instruction);
        }
    }
    kept
}

impl Code {
    /// As [`Code::assembly`], with one instruction on each line.
    #[track_caller]
    pub fn newer_assembly(stage: ShaderStageFlags, source: &str) -> Code {
        let lines: Vec<_> = source.lines().map(translate).collect();
        let mut code = Code::assembly(stage, &lines.join("\n"));
        code.words = without_nops(&code.words);
        code
    }
}
