//! Checks a model's result against that of the program's own CPU back end.

use anyhow::ensure;

/// How far a number may be from the CPU's, as a share of the largest.
#[derive(Clone, Copy)]
pub struct Tolerance(f32);

impl Tolerance {
    /// Sums are made in another order.
    pub const FLOAT32: Tolerance = Tolerance(0.001);
    /// Half floats have three digits, and their errors add up over the layers.
    pub const FLOAT16: Tolerance = Tolerance(0.02);
    /// Each back end also rounds the activations in its own way.
    pub const QUANTISED: Tolerance = Tolerance(0.05);
}

/// Gives the finding for the table.
pub fn check(
    found: &[f32],
    on_cpu: &[f32],
    Tolerance(allowed): Tolerance,
) -> anyhow::Result<String> {
    ensure!(
        found.len() == on_cpu.len(),
        "it gave {} numbers, and its CPU back end {}",
        found.len(),
        on_cpu.len()
    );
    ensure!(
        found.iter().chain(on_cpu).all(|number| number.is_finite()),
        "some numbers are not finite"
    );
    let largest = on_cpu
        .iter()
        .fold(0.0, |most, number| number.abs().max(most));
    ensure!(largest > 0.0, "the result of its CPU back end is blank");
    let error = found
        .iter()
        .zip(on_cpu)
        .fold(0.0, |most, (own, other)| (own - other).abs().max(most))
        / largest;
    let percent = error * 100.0;
    ensure!(
        error <= allowed,
        "it is {percent:.2}% off its CPU back end, where {}% is allowed",
        allowed * 100.0
    );
    Ok(format!(
        "within {:.2}% of its CPU back end",
        (percent * 100.0).ceil() / 100.0
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_passes_and_nothing_else_does() {
        let passes = |found: &[f32]| check(found, &[-100.0, 1.0], Tolerance::FLOAT32).is_ok();
        assert!(passes(&[-100.0, 1.05]));
        for wrong in [
            &[-100.0, 1.2][..],
            &[-100.0, f32::NAN],
            &[-100.0],
            &[0.0, 0.0],
        ] {
            assert!(!passes(wrong), "{wrong:?}");
        }
        assert!(check(&[0.0], &[0.0], Tolerance::FLOAT32).is_err());
    }
}
