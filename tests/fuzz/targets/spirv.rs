#![no_main]

use harness::Random;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    fuzz::modules::check(input);
});

// Most changes to bytes are refused by the first step of the reader, so three in four are made to
// instructions.
libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    if seed.is_multiple_of(4) {
        return libfuzzer_sys::fuzzer_mutate(data, size, max_size);
    }
    let changed = fuzz::damage::module(&data[..size], &mut Random::new(seed.into()));
    let size = changed.len().min(max_size);
    data[..size].copy_from_slice(&changed[..size]);
    size
});
