//! Redundant-state filtering: a command that sets what the same buffer has set already is not
//! recorded. Many engines set all their state before each draw.

use crate::draw::StateUpdate;
use crate::queue::Command;
use scoria_base::fast_path::FastPath;

static REPEATED_STATE: FastPath = FastPath::new("repeated state");

/// The state that the commands recorded so far are known to leave.
#[derive(Default)]
pub struct KnownState {
    /// For each [slot](StateUpdate::slot), the position of the last command that set it.
    /// Empty until there is one.
    set_at: Vec<Option<usize>>,
    /// Commands before this position say nothing of the present state.
    known_from: usize,
}

impl KnownState {
    /// Whether a command that is to follow `recorded` would change nothing.
    /// Otherwise this takes note of it.
    #[inline(always)]
    pub fn is_redundant(&mut self, command: &Command, recorded: &[Command]) -> bool {
        match command {
            Command::SetState(update) => return self.repeats(update, recorded),
            Command::BindShader(..) => self.forget(StateUpdate::WITHOUT_PIPELINE),
            _ if command.sets_other_state() => self.forget_all(recorded),
            _ => {}
        }
        false
    }

    pub fn forget_all(&mut self, recorded: &[Command]) {
        self.known_from = recorded.len();
    }

    #[cold]
    fn start(&mut self) {
        self.set_at.resize(StateUpdate::SLOTS, None);
    }

    fn forget(&mut self, updates: &[StateUpdate]) {
        for slot in updates.iter().filter_map(StateUpdate::slot) {
            if let Some(position) = self.set_at.get_mut(slot) {
                *position = None;
            }
        }
    }

    /// [`KnownState::is_redundant`] for an update.
    /// Where the kind of that is known, inlining leaves a few instructions.
    #[inline(always)]
    pub fn repeats(&mut self, update: &StateUpdate, recorded: &[Command]) -> bool {
        let Some(slot) = update.slot() else {
            return false;
        };
        if self.set_at.is_empty() {
            self.start();
        }
        let position = self.set_at[slot].filter(|&position| position >= self.known_from);
        if let Some(Command::SetState(last)) = position.and_then(|at| recorded.get(at))
            && update.is_same(last)
            && REPEATED_STATE.take()
        {
            return true;
        }
        self.set_at[slot] = Some(recorded.len());
        false
    }
}
