//! Writes and reads the container that shader binaries, pipeline binaries and pipeline caches hold.
//! `docs/binary-format.md` describes it.

use super::heaps::read_list;
use super::{Compiled, Compiler, Error, Interface, Scratch, Shader, Source, Stage, WideCode};
use crate::codegen::{self, Helper, MachineCode, Relocation, Symbol};
use crate::config;
use crate::resource::SetLayout;
use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, pod_collect_to_vec};
use std::sync::Arc;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

/// Never changes: every release opens the binaries of every earlier one.
pub const UUID: [u8; 16] = *b"Scoria shader\0\0\0";
/// The latest. A container is written in the earliest version that can hold it.
pub const VERSION: u32 = HEAPS_VERSION;

const FIRST_VERSION: u32 = 1;
/// That of a shader which uses descriptor heaps. It has two more sections.
const HEAPS_VERSION: u32 = 2;

const MAGIC: [u8; 8] = *b"SCORIA\x1a\0";
const ALIGNMENT: usize = 16;

pub const BUILD: u64 = match u64::from_str_radix(env!("SCORIA_BUILD_ID"), 10) {
    Ok(id) => id,
    Err(_) => panic!("the build script gives a number"),
};

#[derive(Clone, Copy)]
enum Section {
    Spirv,
    EntryPoint,
    Specialization,
    Code,
    Relocations,
    Interface,
    ImageSites,
    Mappings,
    Snapshot,
}

/// The offset and the length of a [`Section`], in bytes.
type Extent = [u32; 2];

const MAX_SECTIONS: usize = Section::Snapshot as usize + 1;

fn section_count(version: u32) -> usize {
    match version {
        FIRST_VERSION => Section::Mappings as usize,
        _ => MAX_SECTIONS,
    }
}

/// The bytes of the header, and of the [`Extent`] of each section, which follow it.
fn front_bytes(version: u32) -> usize {
    size_of::<Header>() + section_count(version) * size_of::<Extent>()
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    /// The XXH3 of every byte after this field.
    checksum: u64,
    version: u32,
    stage: u32,
    size: u64,
    build: u64,
    target: u64,
    layout: u64,
}

/// The offset of the first byte that the checksum covers: the one after the checksum itself.
const CHECKED_FROM: usize = 16;

/// A hash of what code depends on in its device: the architecture, the system, the CPU's features
/// and the subgroup size.
fn target_signature() -> u64 {
    let parts = [codegen::cpu_signature(), config::subgroup_size().into()];
    xxh3_64(cast_slice(&parts))
}

fn specialization_words(source: &Source) -> Vec<[u64; 2]> {
    source
        .specialization
        .iter()
        .map(|&(id, value)| [id.into(), value])
        .collect()
}

/// Set in an encoded symbol that is an offset of data. Without it, the word is a helper's index.
const DATA_SYMBOL: u32 = 1 << 31;

fn encode_symbol(symbol: Symbol) -> u32 {
    match symbol {
        Symbol::Helper(helper) => helper as u32,
        Symbol::Data(offset) => DATA_SYMBOL | offset,
    }
}

fn decode_symbol(word: u32) -> Option<Symbol> {
    match word.checked_sub(DATA_SYMBOL) {
        Some(offset) => Some(Symbol::Data(offset)),
        None => Helper::ALL.get(word as usize).copied().map(Symbol::Helper),
    }
}

/// The offset and the symbol of each relocation.
pub(super) fn encode_relocations(code: &MachineCode) -> Vec<[u32; 2]> {
    let encode = |entry: &Relocation| [entry.offset, encode_symbol(entry.symbol)];
    code.relocations.iter().map(encode).collect()
}

/// `None` if there is no code, or if a relocation does not suit it.
pub(super) fn decode_code(bytes: &[u8], relocations: &[u8]) -> Option<MachineCode> {
    if bytes.is_empty() {
        return None;
    }
    let decode = |[offset, symbol]: [u32; 2]| {
        let symbol = decode_symbol(symbol)?;
        // A relocation writes a 64-bit address, which must lie within the code.
        let fits = offset as usize + size_of::<u64>() <= bytes.len();
        fits.then_some(Relocation { offset, symbol })
    };
    let relocations = pod_collect_to_vec(relocations).into_iter().map(decode);
    Some(MachineCode {
        bytes: bytes.to_vec(),
        relocations: relocations.collect::<Option<_>>()?,
    })
}

/// Follows the interface, if wide code follows Cranelift's.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct WideHeader {
    /// Within the code section.
    start: u32,
    scratch: Scratch,
}

/// A shader object's binary, or a pipeline binary.
pub fn write(shader: &Shader, compiler: &Compiler) -> Vec<u8> {
    write_with(shader, shader.wide(compiler))
}

/// The entry of a pipeline cache, which may hold thousands, and so must not wait for anything to be
/// compiled.
pub fn write_entry(shader: &Shader) -> Vec<u8> {
    write_with(shader, None)
}

fn write_with(shader: &Shader, wide: Option<WideCode<&[u8]>>) -> Vec<u8> {
    let source = &*shader.source;
    let Compiled {
        code,
        interface,
        sites,
        snapshot,
    } = &shader.compiled;
    let relocations = encode_relocations(code);
    let specialization = specialization_words(source);
    let wide_header = wide.map(|wide| WideHeader {
        start: code.bytes.len() as u32,
        scratch: wide.scratch,
    });
    let code = [&code.bytes[..], wide.map_or(&[][..], |wide| wide.bytes)].concat();
    let interface = [bytes_of(interface), cast_slice(wide_header.as_slice())].concat();
    let contents: [&[u8]; MAX_SECTIONS] = [
        cast_slice(&source.spirv),
        &source.entry_point,
        cast_slice(&specialization),
        &code,
        cast_slice(&relocations),
        &interface,
        cast_slice(sites),
        cast_slice(source.mappings.as_deref().unwrap_or_default()),
        cast_slice(snapshot),
    ];
    let version = match source.mappings {
        Some(_) => HEAPS_VERSION,
        None => FIRST_VERSION,
    };
    let mut bytes = vec![0; front_bytes(version)];
    let mut extents: Vec<Extent> = Vec::new();
    for content in &contents[..section_count(version)] {
        extents.push([bytes.len() as u32, content.len() as u32]);
        bytes.extend(*content);
        bytes.resize(bytes.len().next_multiple_of(ALIGNMENT), 0);
    }
    let header = Header {
        magic: MAGIC,
        checksum: 0,
        version,
        stage: source.stage.flag().as_raw(),
        size: bytes.len() as u64,
        build: BUILD,
        target: target_signature(),
        layout: source.layout_hash(),
    };
    bytes[..size_of::<Header>()].copy_from_slice(bytes_of(&header));
    bytes[size_of::<Header>()..front_bytes(version)].copy_from_slice(cast_slice(&extents));
    let checksum = xxh3_64(&bytes[CHECKED_FROM..]);
    bytes[MAGIC.len()..CHECKED_FROM].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

/// `parts` are the SPIR-V, the entry point and the specialization constants. Their lengths are
/// hashed too, all but the last, so that no two ways of splitting the same bytes collide.
fn identify(stage: u32, layout: u64, parts: [&[u8]; 3]) -> u128 {
    let mut hasher = Xxh3::new();
    hasher.update(cast_slice(&[
        stage.into(),
        layout,
        parts[0].len() as u64,
        parts[1].len() as u64,
    ]));
    for part in parts {
        hasher.update(part);
    }
    hasher.digest128()
}

/// The same for a source and for every container that was made from it.
pub fn identity(source: &Source) -> u128 {
    let specialization = specialization_words(source);
    identify(
        source.stage.flag().as_raw(),
        source.layout_hash(),
        [
            cast_slice(&source.spirv),
            &source.entry_point,
            cast_slice(&specialization),
        ],
    )
}

/// A hash of all that the bytes of these sources' containers depend on.
pub fn key_of(sources: &[Source]) -> u128 {
    let mut hasher = Xxh3::new();
    hasher.update(cast_slice(&[BUILD, target_signature()]));
    for source in sources {
        hasher.update(bytes_of(&identity(source)));
    }
    hasher.digest128()
}

/// A container that is whole and undamaged.
pub struct Container<'a> {
    header: Header,
    /// Empty for a section that its version lacks.
    extents: [Extent; MAX_SECTIONS],
    pub bytes: &'a [u8],
}

impl<'a> Container<'a> {
    /// Takes the container at the start of `bytes`.
    pub fn open(bytes: &'a [u8]) -> Result<Self, Error> {
        let refuse = |reason| Err(Error::IncompatibleBinary(reason));
        let Some(header) = bytes
            .get(..size_of::<Header>())
            .map(bytemuck::pod_read_unaligned::<Header>)
        else {
            return refuse("it is shorter than a header");
        };
        if header.magic != MAGIC {
            return refuse("it is not Scoria's");
        }
        if !(FIRST_VERSION..=VERSION).contains(&header.version) {
            return refuse("its format version is unknown");
        }
        let Some(bytes) = bytes
            .get(..header.size as usize)
            .filter(|bytes| bytes.len() >= front_bytes(header.version))
        else {
            return refuse("it is cut short");
        };
        let mut extents = [[0; 2]; MAX_SECTIONS];
        let listed = &bytes[size_of::<Header>()..front_bytes(header.version)];
        bytemuck::bytes_of_mut(&mut extents)[..listed.len()].copy_from_slice(listed);
        let fits = |&[offset, length]: &Extent| offset as usize + length as usize <= bytes.len();
        if xxh3_64(&bytes[CHECKED_FROM..]) != header.checksum || !extents.iter().all(fits) {
            return refuse("it is damaged");
        }
        Ok(Container {
            header,
            extents,
            bytes,
        })
    }

    pub fn stage(&self) -> Result<Stage, Error> {
        Stage::from_flag(ash::vk::ShaderStageFlags::from_raw(self.header.stage))
            .ok_or(Error::IncompatibleBinary("it is damaged"))
    }

    fn section(&self, section: Section) -> &'a [u8] {
        let [offset, length] = self.extents[section as usize];
        &self.bytes[offset as usize..][..length as usize]
    }

    pub fn identity(&self) -> u128 {
        let parts = [Section::Spirv, Section::EntryPoint, Section::Specialization]
            .map(|section| self.section(section));
        identify(self.header.stage, self.header.layout, parts)
    }

    /// Parses the stored code. Returns `None` if its sections do not agree with each other.
    fn compiled(&self) -> Option<(Compiled, Option<WideCode<&'a [u8]>>)> {
        let (interface, wide_header) = self
            .section(Section::Interface)
            .split_at_checked(size_of::<Interface>())?;
        let code = self.section(Section::Code);
        let wide_header = bytemuck::try_pod_read_unaligned::<WideHeader>(wide_header).ok();
        let wide_start = wide_header.map_or(code.len(), |header| header.start as usize);
        let (bytes, wide_bytes) = code.split_at_checked(wide_start)?;
        let wide = match wide_header {
            Some(header) if !wide_bytes.is_empty() => Some(WideCode {
                bytes: wide_bytes,
                scratch: header.scratch,
            }),
            _ => None,
        };
        let code = decode_code(bytes, self.section(Section::Relocations))?;
        let interface = bytemuck::try_pod_read_unaligned(interface).ok()?;
        let sites = pod_collect_to_vec(self.section(Section::ImageSites));
        let compiled = Compiled {
            code,
            interface,
            sites,
            snapshot: read_list(self.section(Section::Snapshot))?,
        };
        Some((compiled, wide))
    }

    /// Maps the stored code if this build made it for this CPU, subgroup size and layout, and
    /// otherwise compiles the SPIR-V.
    /// Wide code runs if it is for the back end of the `compiler`.
    pub fn load(
        &self,
        compiler: &Compiler,
        stage: Stage,
        sets: Vec<Arc<SetLayout>>,
    ) -> Result<Shader, Error> {
        if self.header.stage != stage.flag().as_raw() {
            return Err(Error::IncompatibleBinary("it is for another stage"));
        }
        let values = pod_collect_to_vec(self.section(Section::Specialization));
        let mappings = read_list(self.section(Section::Mappings))
            .ok_or(Error::IncompatibleBinary("it is damaged"))?;
        let uses_heaps = self.header.version == HEAPS_VERSION;
        let source = Source {
            stage,
            spirv: pod_collect_to_vec(self.section(Section::Spirv)).into(),
            entry_point: self.section(Section::EntryPoint).to_vec(),
            specialization: values
                .into_iter()
                .map(|[id, value]: [u64; 2]| (id as u32, value))
                .collect(),
            sets: if uses_heaps { Vec::new() } else { sets },
            mappings: uses_heaps.then(|| mappings.into()),
            name: Default::default(),
        };
        let code_is_usable = self.header.build == BUILD
            && self.header.target == target_signature()
            && self.header.layout == source.layout_hash();
        if !code_is_usable {
            return Shader::compile(source, compiler);
        }
        let (compiled, wide) = self
            .compiled()
            .ok_or(Error::IncompatibleBinary("it is damaged"))?;
        Shader::new(source, compiled, wide, Some(compiler.backend))
    }
}
