//! What the vector registers hold at one place in a program, and the moves from one such state to
//! another.

use super::Width;
use super::machine::{Address, Arg, Base, Inst, Kind, Size, VECTOR, scratch_vector};
use super::opcodes::{LOAD, STORE};
use regalloc2::{PReg, VReg};
use smallvec::SmallVec;

/// The hardware's number for a vector register.
pub type Register = usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Register(Register),
    Home(VReg),
    Temporary,
}

impl Place {
    pub fn arg(self, size: Size) -> Arg {
        match self {
            Place::Register(register) => Arg::Fixed(PReg::new(register, VECTOR), size),
            Place::Home(vector) => Arg::Memory(Address::new(Base::Home(vector), 0)),
            Place::Temporary => Arg::Memory(Address::new(Base::Temporary, 0)),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Held {
    pub vector: VReg,
    /// Whether its home has it too.
    pub is_stored: bool,
}

/// A vector that is alive and in no register is in its home.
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

    pub fn place_of(&self, vector: VReg) -> Place {
        self.find(vector)
            .map_or(Place::Home(vector), Place::Register)
    }

    pub fn has_stored(&self, vector: VReg) -> bool {
        self.held()
            .all(|(_, held)| held.vector != vector || held.is_stored)
    }

    /// A free register: the one that is wished for, if that is.
    pub fn vacancy(&self, wish: Option<Register>) -> Option<Register> {
        wish.filter(|&wish| self.0[wish].is_none())
            .or_else(|| self.0.iter().position(Option::is_none))
    }

    /// Drops the vectors that fail the test.
    pub fn retain(&mut self, keep: impl Fn(VReg) -> bool) {
        self.0
            .iter_mut()
            .for_each(|slot| _ = slot.take_if(|held| !keep(held.vector)));
    }
}

#[derive(Clone, Copy)]
pub struct Move {
    pub from: Place,
    pub to: Place,
}

impl Move {
    pub fn emit(self, width: Width, insts: &mut Vec<Inst>) {
        let opcode = match (self.from, self.to) {
            (_, Place::Register(_)) => LOAD[0],
            (Place::Register(_), _) => STORE[0],
            (from, to) => {
                let scratch = Place::Register(scratch_vector(width).hw_enc());
                Move { from, to: scratch }.emit(width, insts);
                return Move { from: scratch, to }.emit(width, insts);
            }
        };
        let args = [self.to, self.from].map(|place| place.arg(Size::Full));
        insts.push(Inst {
            kind: Kind::Effect(width.choose(opcode)),
            args: args[..].into(),
        });
    }

    /// Emits moves to distinct places as if they happened at once.
    pub fn emit_all(mut moves: Vec<Move>, width: Width, insts: &mut Vec<Inst>) {
        moves.retain(|next| next.from != next.to);
        while let Some(&Move { to: blocked, .. }) = moves.last() {
            if let Some(free) = moves
                .iter()
                .rposition(|next| moves.iter().all(|other| other.from != next.to))
            {
                moves.remove(free).emit(width, insts);
                continue;
            }
            // Only cycles are left.
            // This opens one, and all of it is emitted before the next is opened.
            Move {
                from: blocked,
                to: Place::Temporary,
            }
            .emit(width, insts);
            moves
                .iter_mut()
                .filter(|next| next.from == blocked)
                .for_each(|next| next.from = Place::Temporary);
        }
    }
}
