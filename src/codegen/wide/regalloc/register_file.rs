//! What the vector registers hold at one point of a program, and the parallel moves from one such
//! state to another.

use crate::wide::Width;
use crate::wide::machine::{Address, Arg, Base, Inst, Kind, Size, VECTOR, scratch_vector};
use crate::wide::opcodes::{LOAD, STORE};
use regalloc2::{PReg, VReg};
use smallvec::SmallVec;

/// The hardware's number for a vector register.
pub type Register = usize;

/// Where a vector is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Location {
    Register(Register),
    SpillSlot(VReg),
    Temporary,
}

impl Location {
    pub fn arg(self, size: Size) -> Arg {
        match self {
            Location::Register(register) => Arg::Fixed(PReg::new(register, VECTOR), size),
            Location::SpillSlot(vector) => Arg::Memory(Address::new(Base::SpillSlot(vector), 0)),
            Location::Temporary => Arg::Memory(Address::new(Base::Temporary, 0)),
        }
    }
}

/// The contents of a register.
#[derive(Clone, Copy)]
pub struct Held {
    pub vector: VReg,
    /// Whether its spill slot has it too, so that evicting it needs no store.
    pub is_spilled: bool,
}

/// The contents of each allocatable register. A live vector that is in none is in its spill slot.
#[derive(Clone, Default)]
pub struct RegisterFile(pub SmallVec<[Option<Held>; 32]>);

impl RegisterFile {
    pub fn new(width: Width) -> Self {
        RegisterFile(smallvec::smallvec![None; scratch_vector(width).hw_enc()])
    }

    pub fn held(&self) -> impl Iterator<Item = (Register, Held)> {
        self.0
            .iter()
            .enumerate()
            .filter_map(|(register, held)| Some((register, (*held)?)))
    }

    pub fn find(&self, vector: VReg) -> Option<Register> {
        self.0
            .iter()
            .position(|held| held.is_some_and(|held| held.vector == vector))
    }

    pub fn location_of(&self, vector: VReg) -> Location {
        self.find(vector)
            .map_or(Location::SpillSlot(vector), Location::Register)
    }

    /// Whether the spill slot of a live vector is up to date.
    pub fn is_spilled(&self, vector: VReg) -> bool {
        self.held()
            .all(|(_, held)| held.vector != vector || held.is_spilled)
    }

    /// A free register: the hinted one, if that is free.
    pub fn free_register(&self, hint: Option<Register>) -> Option<Register> {
        hint.filter(|&hint| self.0[hint].is_none())
            .or_else(|| self.0.iter().position(Option::is_none))
    }

    /// Drops the vectors that fail the test.
    pub fn retain(&mut self, keep: impl Fn(VReg) -> bool) {
        for contents in &mut self.0 {
            if contents.is_some_and(|held| !keep(held.vector)) {
                *contents = None;
            }
        }
    }
}

#[derive(Clone, Copy)]
pub struct Move {
    pub from: Location,
    pub to: Location,
}

impl Move {
    pub fn new(from: Location, to: Location) -> Self {
        Move { from, to }
    }

    pub fn spill(register: Register, vector: VReg) -> Self {
        Move::new(Location::Register(register), Location::SpillSlot(vector))
    }
    pub fn emit(self, width: Width, insts: &mut Vec<Inst>) {
        let opcode = match (self.from, self.to) {
            (_, Location::Register(_)) => LOAD[0],
            (Location::Register(_), _) => STORE[0],
            // x86 has no move from memory to memory.
            (from, to) => {
                let scratch = Location::Register(scratch_vector(width).hw_enc());
                Move { from, to: scratch }.emit(width, insts);
                return Move { from: scratch, to }.emit(width, insts);
            }
        };
        let args = [self.to, self.from].map(|location| location.arg(Size::Full));
        insts.push(Inst {
            kind: Kind::Effect(width.choose(opcode)),
            args: args[..].into(),
        });
    }

    /// Sequentialises a parallel move: emits moves to distinct locations as if they happened at
    /// once.
    pub fn emit_parallel(mut moves: Vec<Move>, width: Width, insts: &mut Vec<Inst>) {
        moves.retain(|next| next.from != next.to);
        while let Some(&Move { to: blocked, .. }) = moves.last() {
            let overwrites_no_source =
                |next: &Move| moves.iter().all(|other| other.from != next.to);
            if let Some(free) = moves.iter().rposition(overwrites_no_source) {
                moves.remove(free).emit(width, insts);
                continue;
            }
            // Only cycles are left.
            // The temporary breaks one, and all of that is emitted before the next is broken.
            Move::new(blocked, Location::Temporary).emit(width, insts);
            for next in &mut moves {
                if next.from == blocked {
                    next.from = Location::Temporary;
                }
            }
        }
    }
}
