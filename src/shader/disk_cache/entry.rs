//! The kinds of entry, and their bytes.
//!
//! An entry is a checksum of all that follows, its key, and then its fields, each after its length.
//! The format needs no version, since only the build that wrote an entry can come by its key.

use crate::codegen::MachineCode;
use crate::shader::binary::{decode_code, encode_relocations};
use crate::shader::{Compiled, Scratch, WideCode};
use bytemuck::{Pod, bytes_of, cast_slice, pod_collect_to_vec, try_pod_read_unaligned};
use scoria_base::cache::Key;
use xxhash_rust::xxh3::xxh3_64;

const CHECKSUM_BYTES: usize = size_of::<u64>();

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Cold,
    Wide,
    Routine,
    Hot,
    Seen,
}

impl Kind {
    /// Whether the level of the log changes it. Code that a shader binary holds is always the same.
    pub fn depends_on_log(self) -> bool {
        !matches!(self, Kind::Cold | Kind::Wide)
    }
}

pub struct Writer(Vec<u8>);

impl Writer {
    fn field(&mut self, bytes: &[u8]) {
        self.0.extend((bytes.len() as u64).to_le_bytes());
        self.0.extend(bytes);
    }

    fn code(&mut self, code: &MachineCode) {
        self.field(&code.bytes);
        self.field(cast_slice(&encode_relocations(code)));
    }
}

/// Holds the fields that have not been read yet.
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn field(&mut self) -> Option<&'a [u8]> {
        let (length, rest) = self.0.split_first_chunk()?;
        let (field, rest) = rest.split_at_checked(u64::from_le_bytes(*length) as usize)?;
        self.0 = rest;
        Some(field)
    }

    fn value<T: Pod>(&mut self) -> Option<T> {
        try_pod_read_unaligned(self.field()?).ok()
    }

    fn code(&mut self) -> Option<MachineCode> {
        decode_code(self.field()?, self.field()?)
    }
}

pub trait Entry: Sized {
    const KIND: Kind;
    fn write(&self, writer: &mut Writer);
    fn read(reader: &mut Reader) -> Option<Self>;
}

pub fn encode(key: Key, entry: &impl Entry) -> Vec<u8> {
    let mut writer = Writer(vec![0; CHECKSUM_BYTES]);
    writer.field(bytes_of(&key.0));
    entry.write(&mut writer);
    let mut bytes = writer.0;
    let (checksum, checked) = bytes.split_at_mut(CHECKSUM_BYTES);
    checksum.copy_from_slice(&xxh3_64(checked).to_le_bytes());
    bytes
}

/// The error says why the bytes are not the entry of this key.
pub fn decode<E: Entry>(key: Key, bytes: &[u8]) -> Result<E, &'static str> {
    const DAMAGED: &str = "it is damaged";
    let (checksum, checked) = bytes.split_first_chunk().ok_or(DAMAGED)?;
    if xxh3_64(checked) != u64::from_le_bytes(*checksum) {
        return Err(DAMAGED);
    }
    let mut reader = Reader(checked);
    if reader.value() != Some(key.0) {
        return Err("it was written for another key");
    }
    let entry = E::read(&mut reader);
    entry.filter(|_| reader.0.is_empty()).ok_or(DAMAGED)
}

/// What creating a shader makes.
pub struct ColdEntry {
    pub compiled: Compiled,
    /// False only if the compile is known to have had no warnings.
    pub may_warn: bool,
}

impl Entry for ColdEntry {
    const KIND: Kind = Kind::Cold;

    fn write(&self, writer: &mut Writer) {
        writer.code(&self.compiled.code);
        writer.field(bytes_of(&self.compiled.interface));
        writer.field(cast_slice(&self.compiled.sites));
        writer.field(cast_slice(&self.compiled.snapshot));
        writer.field(&[self.may_warn.into()]);
    }

    fn read(reader: &mut Reader) -> Option<Self> {
        let compiled = Compiled {
            code: reader.code()?,
            interface: reader.value()?,
            sites: pod_collect_to_vec(reader.field()?),
            snapshot: crate::shader::heaps::read_list(reader.field()?)?,
        };
        let may_warn = reader.value::<u8>()? != 0;
        Some(ColdEntry { compiled, may_warn })
    }
}

/// The wide code of a shader's binary.
pub struct WideEntry(pub(in crate::shader) WideCode<Vec<u8>>);

impl Entry for WideEntry {
    const KIND: Kind = Kind::Wide;

    fn write(&self, writer: &mut Writer) {
        writer.field(&self.0.bytes);
        writer.field(bytes_of(&self.0.scratch));
    }

    fn read(reader: &mut Reader) -> Option<Self> {
        Some(WideEntry(WideCode {
            bytes: reader.field()?.to_vec(),
            scratch: reader.value()?,
        }))
    }
}

pub struct RoutineEntry(pub MachineCode);

impl Entry for RoutineEntry {
    const KIND: Kind = Kind::Routine;

    fn write(&self, writer: &mut Writer) {
        writer.code(&self.0);
    }

    fn read(reader: &mut Reader) -> Option<Self> {
        reader.code().map(RoutineEntry)
    }
}

/// The [hot code](crate::shader::variant::HotCode) of a variant, before it is mapped.
pub struct HotEntry {
    pub scratch: Scratch,
    pub main: MachineCode,
    pub blocks: Option<MachineCode>,
}

impl Entry for HotEntry {
    const KIND: Kind = Kind::Hot;

    fn write(&self, writer: &mut Writer) {
        writer.field(bytes_of(&self.scratch));
        writer.code(&self.main);
        if let Some(blocks) = &self.blocks {
            writer.code(blocks);
        }
    }

    fn read(reader: &mut Reader) -> Option<Self> {
        let scratch = reader.value()?;
        let main = reader.code()?;
        let blocks = match reader.0 {
            [] => None,
            _ => Some(reader.code()?),
        };
        Some(HotEntry {
            scratch,
            main,
            blocks,
        })
    }
}

/// Says only that a process has had a variant.
pub struct SeenEntry;

impl Entry for SeenEntry {
    const KIND: Kind = Kind::Seen;

    fn write(&self, _: &mut Writer) {}

    fn read(_: &mut Reader) -> Option<Self> {
        Some(SeenEntry)
    }
}
