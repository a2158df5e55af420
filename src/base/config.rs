//! The environment variables that a device reads when it is created. Any layer may use it.

use crate::cache::{CacheSettings, Disabled};
use crate::log::variable;
use std::sync::LazyLock;
use std::time::Duration;

/// When a shader is compiled again, fused with its state.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum HotPolicy {
    /// In the background, once it has run for about as long as compiling takes.
    Auto,
    /// Before it first runs.
    Always,
    Never,
}

pub struct Config {
    pub threads: usize,
    pub hot: HotPolicy,
    /// How long one call into a shader may take.
    pub timeout: Option<Duration>,
    /// Whether the application has asked for accesses outside a buffer to be harmless, so that they
    /// earn no warning.
    pub is_robust: bool,
    pub cache: Result<CacheSettings, Disabled>,
    /// Whether to say, when the device ends, how much code was loaded and how much compiled.
    pub prints_cache_stats: bool,
}

const MAX_THREADS: usize = 1024;

fn parse_switch(text: &str) -> Option<bool> {
    ["0", "1"].contains(&text).then_some(text == "1")
}

impl Config {
    pub fn from_environment() -> Self {
        let threads = variable("SCORIA_THREADS", "a number from 1 to 1024", |text| {
            text.parse()
                .ok()
                .filter(|count| (1..=MAX_THREADS).contains(count))
        });
        let hot = variable("SCORIA_HOT", "auto, always or never", |text| match text {
            "auto" => Some(HotPolicy::Auto),
            "always" => Some(HotPolicy::Always),
            "never" => Some(HotPolicy::Never),
            _ => None,
        });
        let timeout = variable("SCORIA_TIMEOUT", "a number of seconds", |text| {
            Duration::try_from_secs_f64(text.parse().ok()?).ok()
        });
        Config {
            threads: threads.or_else(crate::os::limits::cores).unwrap_or(1),
            hot: hot.unwrap_or(HotPolicy::Auto),
            timeout: Some(timeout.unwrap_or(Duration::from_secs(60)))
                .filter(|timeout| !timeout.is_zero()),
            is_robust: false,
            cache: CacheSettings::from_environment(),
            prints_cache_stats: variable("SCORIA_CACHE_STATS", "0 or 1", parse_switch)
                .unwrap_or(false),
        }
    }
}

/// Whether generated code keeps to the instructions that every CPU of the architecture has.
/// It holds for the process.
pub fn is_cpu_masked() -> bool {
    static IS_MASKED: LazyLock<bool> = LazyLock::new(|| {
        let parse = |text: &str| {
            ["native", "baseline"]
                .contains(&text)
                .then_some(text == "baseline")
        };
        variable("SCORIA_CPU", "native or baseline", parse).unwrap_or(false)
    });
    *IS_MASKED
}

/// Whether the compiler checks its own work after each step. It holds for the process.
pub fn is_verifying() -> bool {
    static IS_VERIFYING: LazyLock<bool> = LazyLock::new(|| {
        variable("SCORIA_VERIFY", "0 or 1", parse_switch).unwrap_or(cfg!(debug_assertions))
    });
    *IS_VERIFYING
}

/// Whether FIFO presents wait for a display. It holds for the process.
pub fn waits_for_displays() -> bool {
    static WAITS: LazyLock<bool> =
        LazyLock::new(|| variable("SCORIA_VSYNC", "0 or 1", parse_switch).unwrap_or(true));
    *WAITS
}

/// The same on every machine.
pub const DEFAULT_SUBGROUP_SIZE: u32 = 8;

/// The sizes that the user can choose from.
pub const SUBGROUP_SIZES: [u32; 5] = [4, 8, 16, 32, 64];

/// The one subgroup size that the device offers. It holds for the process.
#[inline]
pub fn subgroup_size() -> u32 {
    static SIZE: LazyLock<u32> = LazyLock::new(|| {
        let parse = |text: &str| {
            let size = text.parse().ok()?;
            SUBGROUP_SIZES.contains(&size).then_some(size)
        };
        variable("SCORIA_SUBGROUP", "4, 8, 16, 32 or 64", parse).unwrap_or(DEFAULT_SUBGROUP_SIZE)
    });
    *SIZE
}

/// The conformance version that the user wants reported: major, minor, subminor and patch.
/// It holds for the process.
pub fn conformance_override() -> Option<[u8; 4]> {
    static VERSION: LazyLock<Option<[u8; 4]>> = LazyLock::new(|| {
        variable(
            "SCORIA_CONFORMANCE_OVERRIDE",
            "four numbers up to 255, such as 1.4.0.0",
            |text| {
                let numbers: Option<Vec<u8>> =
                    text.split('.').map(|number| number.parse().ok()).collect();
                numbers?.try_into().ok()
            },
        )
    });
    *VERSION
}
