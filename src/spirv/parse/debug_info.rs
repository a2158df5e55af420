//! Source lines and the names of variables, from `OpLine`, `OpName` and
//! `NonSemantic.Shader.DebugInfo.100`. The parser skips these, so this reads the words again.

use super::instruction::{HEADER_WORDS, Id, Instruction, opcode, word_count};
use ::spirv::Op;
use rustc_hash::FxHashMap;

const DEBUG_INFO_SET: &[u8] = b"NonSemantic.Shader.DebugInfo.100";
/// Instructions of that set.
const DEBUG_SOURCE: u32 = 35;
const DEBUG_LINE: u32 = 103;
const DEBUG_NO_LINE: u32 = 104;

#[derive(Clone, Copy)]
struct Line {
    /// An `OpString`.
    file: Id,
    number: u32,
}

#[derive(Default)]
pub struct DebugInfo {
    strings: FxHashMap<Id, String>,
    names: FxHashMap<Id, String>,
    /// Each holds from its position in the module up to the next.
    lines: Vec<(usize, Option<Line>)>,
}

fn instructions(words: &[u32]) -> impl Iterator<Item = Instruction<'_>> {
    let mut position = HEADER_WORDS;
    std::iter::from_fn(move || {
        let first = *words.get(position)?;
        let inst = Instruction {
            op: Op::from_u32(opcode(first))?,
            words: words.get(position + 1..position + word_count(first))?,
            position,
        };
        position += inst.words.len() + 1;
        Some(inst)
    })
}

impl DebugInfo {
    pub fn read(words: &[u32]) -> DebugInfo {
        let mut info = DebugInfo::default();
        let mut debug_set = None;
        // The value of each constant, and the file of each `DebugSource`.
        let mut operands = FxHashMap::default();
        for inst in instructions(words) {
            let text = || String::from_utf8_lossy(inst.string(1).0).into_owned();
            match (inst.op, inst.words) {
                (Op::String, &[id, ..]) => _ = info.strings.insert(id, text()),
                (Op::Name, &[id, ..]) => _ = info.names.insert(id, text()),
                (Op::ExtInstImport, &[id, ..]) if inst.string(1).0 == DEBUG_INFO_SET => {
                    debug_set = Some(id);
                }
                (Op::Constant, &[_, id, value]) => _ = operands.insert(id, value),
                (Op::Line, &[file, number, _]) => {
                    info.lines
                        .push((inst.position, Some(Line { file, number })));
                }
                (Op::NoLine | Op::FunctionEnd, _) => info.lines.push((inst.position, None)),
                (Op::ExtInst, &[_, id, set, ref rest @ ..]) if Some(set) == debug_set => {
                    match *rest {
                        [DEBUG_SOURCE, file, ..] => _ = operands.insert(id, file),
                        [DEBUG_LINE, source, first_line, ..] => {
                            let known = operands.get(&source).zip(operands.get(&first_line));
                            let line = known.map(|(&file, &number)| Line { file, number });
                            info.lines.push((inst.position, line));
                        }
                        [DEBUG_NO_LINE, ..] => info.lines.push((inst.position, None)),
                        _ => {}
                    }
                }
                _ => {}
            }
        }
        info
    }

    /// The file and the line of the instruction at this position.
    pub fn line_at(&self, position: usize) -> Option<(&str, u32)> {
        let later = self.lines.partition_point(|&(from, _)| from < position);
        let line = self.lines[later.checked_sub(1)?]
            .1
            .filter(|it| it.number > 0)?;
        Some((self.strings.get(&line.file)?, line.number))
    }

    pub fn name_of(&self, id: Id) -> Option<&str> {
        self.names
            .get(&id)
            .map(String::as_str)
            .filter(|name| !name.is_empty())
    }
}
