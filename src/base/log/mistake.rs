//! Invalid use of Vulkan that the driver has noticed.
//! It gets one line, which names the command and the object.

use super::log;

struct Details {
    /// What is wrong, with the name of the object.
    text: String,
    /// What the driver does about it.
    outcome: &'static str,
    is_out_of_range: bool,
}

/// Boxed, so that a result which may hold one fits a register.
pub struct Mistake(Box<Details>);

/// The result of checking for a mistake.
pub type Checked<T = ()> = Result<T, Mistake>;

impl Mistake {
    #[cold]
    pub fn new(text: std::fmt::Arguments) -> Self {
        Mistake(Box::new(Details {
            text: text.to_string(),
            outcome: "the command is skipped",
            is_out_of_range: false,
        }))
    }

    pub fn with_outcome(mut self, outcome: &'static str) -> Self {
        self.0.outcome = outcome;
        self
    }

    /// Marks it as a range that leaves its buffer, image or pool, which is a finding of the checker.
    pub fn out_of_range(mut self) -> Self {
        self.0.is_out_of_range = true;
        self
    }

    /// What is wrong, if that is a range.
    pub fn range_error(&self) -> Option<&str> {
        self.0.is_out_of_range.then_some(&self.0.text)
    }

    #[cold]
    pub fn report(self, command: &str) {
        log!(Error, "{command}: {}; {}", self.0.text, self.0.outcome);
    }

    /// For a mistake after which the work cannot go on.
    /// It unwinds like a panic, to [`super::panic::catch`].
    #[cold]
    pub fn raise(self) -> ! {
        std::panic::resume_unwind(Box::new(self))
    }

    /// As [`Mistake::raise`], for a recorded command, which no entry point is there to name.
    #[cold]
    pub fn raise_in(mut self, command: &str) -> ! {
        self.0.text = format!("{command}: {}", self.0.text);
        self.raise()
    }

    pub(super) fn text(&self) -> &str {
        &self.0.text
    }
}

/// `mistake!("format", ...)`.
#[macro_export]
macro_rules! mistake {
    ($($text:tt)*) => {
        $crate::log::Mistake::new(format_args!($($text)*))
    };
}
pub use mistake;

/// `require!(condition, "format", ...)` returns a mistake unless the condition holds.
#[macro_export]
macro_rules! require {
    ($condition:expr, $($text:tt)*) => {
        if !$condition {
            return Err($crate::log::mistake!($($text)*));
        }
    };
}
pub use require;

/// As [`require`], for a mistake that is [out of range](Mistake::out_of_range).
#[macro_export]
macro_rules! require_in_range {
    ($condition:expr, $($text:tt)*) => {
        if !$condition {
            return Err($crate::log::mistake!($($text)*).out_of_range());
        }
    };
}
pub use require_in_range;
