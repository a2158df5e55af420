//! Tuning constants that depend on the kind of CPU: one table for each back end.
//!
//! Every value changes only the speed, never a result. A constant that is the same on all CPUs
//! stays beside the code that it tunes. Which instructions a CPU *has* is not tuning, and is left
//! to the back ends.

/// Everything that is tuned for one kind of CPU.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub simd_width: SimdWidthTuning,
    pub scheduler: SchedulerTuning,
    pub sampling: SamplingTuning,
}

/// How many invocations one batch of a shader holds.
///
/// With more lanes than a vector has, each value takes several vectors. Their dependency chains are
/// independent, which hides latency at the price of registers, code size and compile time. Stages
/// that are not named here get one vector, or one subgroup if that is more.
#[derive(Clone, Copy, Debug)]
pub struct SimdWidthTuning {
    /// Of a fragment shader that is cheap, or that mostly samples.
    pub fragment_lanes: u32,
    /// Of a fragment shader that is latency-bound: it has loops or much arithmetic, and keeps no
    /// variables in memory.
    pub latency_bound_fragment_lanes: u32,
    /// Of the hot code of a latency-bound fragment shader that is also short and names no image.
    /// Sampling would lose more by spills than it gains.
    pub short_hot_fragment_lanes: u32,
    /// Of the hot code of a long fragment shader that names images. With two vectors to a value it
    /// would outgrow the instruction cache, and take twice as long to compile.
    pub long_hot_fragment_lanes: u32,
    /// Of a compute shader that names no image, if its workgroup needs more than one vector.
    /// Permuting texels across two vectors is slow, so a shader with images stays at one.
    pub imageless_compute_lanes: u32,
}

/// The list scheduler of the AVX back end. Cranelift orders its own code, and reads none of this.
#[derive(Clone, Copy, Debug)]
pub struct SchedulerTuning {
    /// Vector instructions that are issued in each cycle of latency, where a value is one vector.
    pub ticks_per_cycle: u32,
    /// The same where a value is several vectors. These already fill most of each other's stalls,
    /// and leave few registers for more.
    pub split_ticks_per_cycle: u32,
    /// With this many vectors live, the scheduler prefers instructions that free a register.
    pub max_live_vectors: u32,
}

/// How texels are loaded. Gathers are the largest cost of sampling, so most of this avoids them.
#[derive(Clone, Copy, Debug)]
pub struct SamplingTuning {
    /// Whether lanes whose texels lie close together share a vector load, and permute it.
    pub coalesces_loads: bool,
    /// The same for the pixel blocks of an image with mip levels. Such an image is mostly seen at a
    /// slant, so the run-time test usually fails.
    pub coalesces_mipmapped_blocks: bool,
    /// The same for a look-up table, of which a block wants one texel for each row or column.
    pub coalesces_table_lookups: bool,
    /// The 32-bit words that one row of a block loads, where a texel has 8 bytes or more.
    /// More words leave room for more minification, but should fit one vector.
    pub large_texel_span_words: u32,
    /// Whether the rows of a footprint are loaded from the addresses of its first row, plus a pitch.
    /// Taking the addresses out of a vector costs as much as the loads do.
    pub shares_row_addresses: bool,
    /// Whether a cube map has a second path, which loads pairs, for footprints within one face.
    /// That takes longer to compile.
    pub loads_pairs_within_faces: bool,
    /// Whether a block prefetches the texels of the block below it. A tile reads only a few cache
    /// lines of each row of an image, too few for the hardware prefetcher.
    pub prefetches_next_block: bool,
    /// Whether trilinear filtering computes the addresses in the coarser level before it knows that
    /// it needs them. That overlaps with the loads of the finer level, but holds registers.
    pub speculates_coarser_level: bool,
}

/// Cranelift on x86-64: vectors of 4 lanes, whose permutes are too slow to replace gathers.
pub const BASELINE: Tuning = Tuning {
    simd_width: SimdWidthTuning {
        fragment_lanes: 8,
        latency_bound_fragment_lanes: 8,
        short_hot_fragment_lanes: 8,
        long_hot_fragment_lanes: 8,
        imageless_compute_lanes: 8,
    },
    scheduler: SchedulerTuning {
        ticks_per_cycle: 1,
        split_ticks_per_cycle: 1,
        max_live_vectors: u32::MAX,
    },
    sampling: SamplingTuning {
        coalesces_loads: false,
        coalesces_mipmapped_blocks: false,
        coalesces_table_lookups: false,
        large_texel_span_words: 4,
        shares_row_addresses: false,
        loads_pairs_within_faces: false,
        // A batch is less than a block.
        prefetches_next_block: false,
        speculates_coarser_level: false,
    },
};

/// Cranelift on aarch64: vectors of 4 lanes in 32 registers.
///
/// With four vectors to a value, they share each constant and branch, which pays in arithmetic.
/// Sampling then spills, and small triangles leave lanes idle.
/// These values come from counts of instructions; no Arm CPU has timed them.
pub const NEON: Tuning = Tuning {
    simd_width: SimdWidthTuning {
        short_hot_fragment_lanes: 16,
        imageless_compute_lanes: 16,
        ..BASELINE.simd_width
    },
    ..BASELINE
};

/// Vectors of 8 lanes in 16 registers. Spills are the main risk.
pub const AVX2: Tuning = Tuning {
    simd_width: SimdWidthTuning {
        fragment_lanes: 16,
        latency_bound_fragment_lanes: 16,
        short_hot_fragment_lanes: 32,
        long_hot_fragment_lanes: 8,
        imageless_compute_lanes: 16,
    },
    scheduler: SchedulerTuning {
        ticks_per_cycle: 2,
        split_ticks_per_cycle: 1,
        // The other six registers are left for constants and temporaries.
        max_live_vectors: 10,
    },
    sampling: SamplingTuning {
        coalesces_loads: true,
        // A test that fails costs more here than one that passes saves.
        coalesces_mipmapped_blocks: false,
        // It permutes across a whole block, which is two vectors here.
        coalesces_table_lookups: false,
        large_texel_span_words: 8,
        shares_row_addresses: true,
        loads_pairs_within_faces: true,
        prefetches_next_block: true,
        speculates_coarser_level: false,
    },
};

/// Vectors of 16 lanes in 32 registers. Stalls cost more than spills do.
pub const AVX512: Tuning = Tuning {
    simd_width: SimdWidthTuning {
        // A second vector would only double the time to compile.
        fragment_lanes: 16,
        latency_bound_fragment_lanes: 32,
        short_hot_fragment_lanes: 32,
        long_hot_fragment_lanes: 32,
        imageless_compute_lanes: 16,
    },
    scheduler: SchedulerTuning {
        ticks_per_cycle: 2,
        split_ticks_per_cycle: 1,
        max_live_vectors: u32::MAX,
    },
    sampling: SamplingTuning {
        coalesces_loads: true,
        coalesces_mipmapped_blocks: true,
        coalesces_table_lookups: true,
        large_texel_span_words: 16,
        shares_row_addresses: true,
        loads_pairs_within_faces: true,
        prefetches_next_block: true,
        speculates_coarser_level: true,
    },
};

/// Whether a gather instruction beats a load for each lane.
/// Intel's CPUs gather in hardware. AMD's do so in microcode, and other kinds have no gather.
pub fn has_fast_gathers() -> bool {
    #[cfg(target_arch = "x86_64")]
    {
        // `cpuid` is slow in a virtual machine. It gives the vendor's name in three words.
        static IS_INTEL: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
            std::arch::x86_64::__cpuid(0).ebx == u32::from_le_bytes(*b"Genu")
        });
        *IS_INTEL
    }
    #[cfg(not(target_arch = "x86_64"))]
    false
}
