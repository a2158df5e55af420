//! The names of generated code, for `perf`.

use crate::*;

#[test]
fn code_that_has_been_freed_shares_no_addresses_with_new_code() {
    const ROUNDS: usize = 5;
    let child = Child::new(|_| {
        let code = kernel(1, "void main() { data[0]++; }");
        for _ in 0..ROUNDS {
            assert_eq!(compute(&Gpu::new(), &code, &[1]), [2]);
        }
        let path = perf_map_path();
        std::fs::read(&path)
            .and_then(|map| std::fs::remove_file(path).map(|()| map))
            .unwrap()
    });
    let map = String::from_utf8(
        child
            .run(&[("SCORIA_PERF_MAP", "1"), ("SCORIA_HOT", "always")], &[])
            .output,
    )
    .unwrap();
    let range = |line: &str| {
        let mut numbers = line
            .split(' ')
            .map(|word| u64::from_str_radix(word, 16).unwrap());
        let start = numbers.next().unwrap();
        (start, start + numbers.next().unwrap())
    };
    let mut ranges: Vec<_> = map.lines().map(range).collect();
    ranges.sort();
    assert!(
        ranges.len() >= ROUNDS * 2 && ranges.windows(2).all(|pair| pair[0].1 <= pair[1].0),
        "{map}"
    );
}
