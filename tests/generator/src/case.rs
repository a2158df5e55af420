//! A shader with its inputs and its right result, as one GLSL file that does not depend on the
//! generator.
//!
//! The data is in comments that start with `//!`.
//! Bytes are in hexadecimal and in the order of memory.
//!
//! | Line | Meaning |
//! | --- | --- |
//! | `compute X Y Z GROUPS`, `vertex COUNT`, `triangle W H` or `points W H` | the [`Launch`] |
//! | `constant ID VALUE` | a specialisation constant of 32 bits |
//! | `push BYTES`, `vertices BYTES` | the push constants, and a `uvec4` for each vertex |
//! | `uniform BYTES`, `storage BYTES` | the buffer at the next binding |
//! | `becomes BYTES` | what that buffer must then hold, if it changes; `z` is 0 or 8, for the sign of a zero |
//! | `pixels BYTES` | what the `uvec4` attachment must hold |

use crate::evaluate::Outcome;
use crate::layout::{Rules, bytes_of, stored};
use crate::print;
use crate::syntax::{Launch, Program, Storage};
use crate::types::{Type, Value};
use anyhow::{Context, bail, ensure};
use std::fmt;
use std::str::FromStr;

const PREFIX: &str = "//! ";

/// Bytes as two digits each.
#[derive(Clone, PartialEq, Eq, Default, Debug)]
pub struct Hex(String);

fn digits(bytes: &[u8]) -> Vec<u8> {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .map(|digit| b"0123456789abcdef"[digit as usize])
        .collect()
}

impl Hex {
    /// Padding is zero.
    fn of(ty: &Type, rules: Rules, value: &Value) -> Hex {
        let (offsets, size) = rules.offsets(ty);
        let mut text = vec![b'0'; size * 2];
        for ((scalar, offset), &bits) in ty.scalars().into_iter().zip(offsets).zip(value) {
            let field = &mut text[offset * 2..][..bytes_of(scalar) * 2];
            field.copy_from_slice(&digits(&stored(scalar, bits)[..bytes_of(scalar)]));
            if scalar.is_float() && bits == 0 {
                field[field.len() - 2] = b'z';
            }
        }
        Hex(String::from_utf8(text).expect("digits are ASCII"))
    }

    pub fn bytes(&self) -> Vec<u8> {
        let digit = |letter: u8| char::from(letter).to_digit(16).unwrap_or(0) as u8;
        self.0
            .as_bytes()
            .chunks(2)
            .map(|pair| digit(pair[0]) << 4 | digit(pair[1]))
            .collect()
    }

    /// Describes where `actual` differs, if it does.
    pub fn difference(&self, actual: &[u8]) -> Option<String> {
        let actual = digits(actual);
        let agrees = |(&right, &found): (&u8, &u8)| {
            right == found || (right == b'z' && b"08".contains(&found))
        };
        let words = self
            .0
            .as_bytes()
            .chunks(8)
            .zip(actual.chunks(8))
            .enumerate();
        let mut wrong = words.filter(|(_, (right, found))| !right.iter().zip(*found).all(agrees));
        let (index, (right, found)) = wrong.next()?;
        let number = |word: &[u8]| {
            word.rchunks(2)
                .flatten()
                .copied()
                .map(char::from)
                .collect::<String>()
        };
        Some(format!(
            "word {index} is 0x{}, not 0x{}; {} more differ",
            number(found),
            number(right),
            wrong.count()
        ))
    }
}

impl FromStr for Hex {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Hex> {
        let is_digit = |letter: u8| matches!(letter, b'0'..=b'9' | b'a'..=b'f' | b'z');
        ensure!(
            text.len().is_multiple_of(2) && text.bytes().all(is_digit),
            "bytes need two hexadecimal digits each"
        );
        Ok(Hex(text.into()))
    }
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Buffer {
    pub is_uniform: bool,
    pub before: Hex,
    pub after: Hex,
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Case {
    pub source: String,
    pub launch: Launch,
    /// The id and the value of each.
    pub constants: Vec<[u32; 2]>,
    pub push: Hex,
    pub vertices: Hex,
    pub buffers: Vec<Buffer>,
    pub pixels: Hex,
}

impl Case {
    fn without_data(source: String, launch: Launch) -> Case {
        let [push, vertices, pixels] = Default::default();
        Case {
            source,
            launch,
            constants: Vec::new(),
            push,
            vertices,
            buffers: Vec::new(),
            pixels,
        }
    }

    pub fn new(program: &Program, outcome: &Outcome) -> Case {
        let mut case = Case::without_data(print::glsl(program), program.launch);
        for id in program.uses().variables {
            let variable = &program[id];
            let contents = |rules| Hex::of(&variable.ty, rules, &variable.contents);
            let row = |length, value| Hex::of(&variable.ty.array(length), Rules::Std430, value);
            match variable.storage {
                Storage::Specialized => case
                    .constants
                    .push([id.0 as u32, variable.contents[0] as u32]),
                Storage::PushConstant => case.push = contents(Rules::Std430),
                Storage::Input => {
                    case.vertices = row(program.launch.vertices(), &variable.contents)
                }
                Storage::Output => case.pixels = row(program.launch.invocations(), &outcome.pixels),
                Storage::Uniform => {
                    let [before, after] = [Rules::Std140; 2].map(contents);
                    case.buffers.push(Buffer {
                        is_uniform: true,
                        before,
                        after,
                    });
                }
                Storage::Buffer { rules, .. } => {
                    let written = outcome.buffers.iter().find(|(buffer, _)| *buffer == id);
                    let after = Hex::of(
                        &variable.ty,
                        rules,
                        written.map_or(&variable.contents, |(_, value)| value),
                    );
                    case.buffers.push(Buffer {
                        is_uniform: false,
                        before: contents(rules),
                        after,
                    });
                }
                _ => (),
            }
        }
        case
    }

    /// The usual ending of a file's name for its stage.
    pub fn extension(&self) -> &'static str {
        match self.launch {
            Launch::Compute { .. } => "comp",
            Launch::Vertex { .. } => "vert",
            Launch::Fragment { .. } => "frag",
        }
    }

    fn read_line(&mut self, line: &str) -> anyhow::Result<()> {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["constant", id, value] => self.constants.push([id.parse()?, value.parse()?]),
            ["push", bytes] => self.push = bytes.parse()?,
            ["vertices", bytes] => self.vertices = bytes.parse()?,
            ["pixels", bytes] => self.pixels = bytes.parse()?,
            [kind @ ("uniform" | "storage"), bytes] => {
                self.buffers.push(Buffer {
                    is_uniform: kind == "uniform",
                    before: bytes.parse()?,
                    after: bytes.parse()?,
                });
            }
            ["becomes", bytes] => {
                let buffer = self
                    .buffers
                    .last_mut()
                    .context("no buffer comes before it")?;
                ensure!(
                    bytes.len() == buffer.before.0.len(),
                    "its length is not that of the buffer"
                );
                buffer.after = bytes.parse()?;
            }
            _ => bail!("there is no such kind of line"),
        }
        Ok(())
    }
}

fn read_launch(line: &str) -> anyhow::Result<Launch> {
    let (kind, numbers) = line.split_once(' ').unwrap_or_default();
    Ok(
        match (
            kind,
            &numbers
                .split(' ')
                .map(str::parse)
                .collect::<Result<Vec<_>, _>>()?[..],
        ) {
            ("compute", &[x, y, z, groups]) => Launch::Compute {
                size: [x, y, z],
                groups,
            },
            ("vertex", &[count]) => Launch::Vertex { count },
            ("triangle" | "points", &[width, height]) => Launch::Fragment {
                size: [width, height],
                has_points: kind == "points",
            },
            _ => bail!("there is no such launch"),
        },
    )
}

impl FromStr for Case {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Case> {
        let source = text
            .lines()
            .filter(|line| !line.starts_with(PREFIX))
            .flat_map(|line| [line, "\n"])
            .collect();
        let mut data = (1..)
            .zip(text.lines())
            .filter_map(|(number, line)| Some((number, line.strip_prefix(PREFIX)?)));
        let (number, first) = data.next().context("no line starts with `//!`")?;
        let mut case = Case::without_data(
            source,
            read_launch(first).with_context(|| format!("line {number}"))?,
        );
        for (number, line) in data {
            case.read_line(line)
                .with_context(|| format!("line {number}"))?;
        }
        let has_pixels = !matches!(case.launch, Launch::Compute { .. });
        let pixel_bytes = if has_pixels {
            case.launch.invocations() * 16
        } else {
            0
        };
        ensure!(
            case.pixels.0.len() == pixel_bytes * 2,
            "the launch needs {pixel_bytes} bytes of `pixels`"
        );
        let vertex_bytes = case.launch.vertices() * 16;
        ensure!(
            case.vertices.0.len() == vertex_bytes * 2,
            "the launch needs {vertex_bytes} bytes of `vertices`"
        );
        Ok(case)
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}{PREFIX}", self.source)?;
        match self.launch {
            Launch::Compute {
                size: [x, y, z],
                groups,
            } => writeln!(f, "compute {x} {y} {z} {groups}")?,
            Launch::Vertex { count } => writeln!(f, "vertex {count}")?,
            Launch::Fragment {
                size: [width, height],
                has_points,
            } => {
                writeln!(
                    f,
                    "{} {width} {height}",
                    if has_points { "points" } else { "triangle" }
                )?;
            }
        }
        self.constants
            .iter()
            .try_for_each(|[id, value]| writeln!(f, "{PREFIX}constant {id} {value}"))?;
        let mut lines = vec![("push", &self.push), ("vertices", &self.vertices)];
        for Buffer {
            is_uniform,
            before,
            after,
        } in &self.buffers
        {
            lines.push((if *is_uniform { "uniform" } else { "storage" }, before));
            lines.extend((before != after).then_some(("becomes", after)));
        }
        lines.push(("pixels", &self.pixels));
        lines
            .iter()
            .filter(|(_, bytes)| !bytes.0.is_empty())
            .try_for_each(|(kind, bytes)| writeln!(f, "{PREFIX}{kind} {}", bytes.0))
    }
}
