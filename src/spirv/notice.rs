//! What a running shader tells the driver: `debugPrintf`, out-of-bounds accesses and waits.

// A notice is encoded as a tag, a byte and a word, from the top down.
const TAG_SHIFT: u32 = 40;
const BYTE_SHIFT: u32 = 32;
const ARGUMENT_TAG: u64 = 0;
const PRINT_TAG: u64 = 1;
const OUT_OF_BOUNDS_TAG: u64 = 2;
const WAITING_TAG: u64 = 3;

/// What a number was before it was widened to 64 bits.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct NumberKind {
    pub is_float: bool,
    pub bits: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Notice {
    /// An argument of `debugPrintf`.
    /// It comes with a value: an integer with its upper bits clear, or the bits of an `f64`.
    Argument(NumberKind),
    /// Prints the arguments so far. It has the position of the format's `OpString`.
    Print(u32),
    /// An out-of-bounds access to a buffer of this binding.
    OutOfBounds { set: u8, binding: u32 },
    /// A loop spins, and only another workgroup can end it. This is repeated while it does.
    Waiting,
}

impl Notice {
    /// As generated code passes it. Shader binaries hold these numbers.
    pub fn encode(self) -> u64 {
        let (tag, byte, word) = match self {
            Notice::Argument(kind) => (ARGUMENT_TAG, kind.bits, kind.is_float.into()),
            Notice::Print(position) => (PRINT_TAG, 0, position),
            Notice::OutOfBounds { set, binding } => (OUT_OF_BOUNDS_TAG, set, binding),
            Notice::Waiting => (WAITING_TAG, 0, 0),
        };
        tag << TAG_SHIFT | u64::from(byte) << BYTE_SHIFT | u64::from(word)
    }

    pub fn decode(bits: u64) -> Self {
        let byte = (bits >> BYTE_SHIFT) as u8;
        let word = bits as u32;
        match bits >> TAG_SHIFT {
            ARGUMENT_TAG => Notice::Argument(NumberKind {
                is_float: word != 0,
                bits: byte,
            }),
            PRINT_TAG => Notice::Print(word),
            WAITING_TAG => Notice::Waiting,
            _ => Notice::OutOfBounds {
                set: byte,
                binding: word,
            },
        }
    }
}
