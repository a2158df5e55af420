//! A table in Markdown with a row for each client, printed as the rows come.

use anyhow::ensure;

pub struct Table {
    /// After the client's name.
    columns: usize,
    failures: u32,
}

impl Table {
    pub fn new(headings: &[&str]) -> Table {
        println!("| Client | {} |", headings.join(" | "));
        println!("| --- |{}", " --- |".repeat(headings.len()));
        Table {
            columns: headings.len(),
            failures: 0,
        }
    }

    /// An error goes into the last column.
    pub fn row(&mut self, name: &str, cells: anyhow::Result<String>) {
        self.failures += u32::from(cells.is_err());
        let blanks = "| ".repeat(self.columns - 1);
        let cells = cells.unwrap_or_else(|error| format!("{blanks}WRONG: {error:#}"));
        println!("| {name} | {cells} |");
    }

    /// Fails if any row has.
    pub fn finish(self) -> anyhow::Result<()> {
        let failures = self.failures;
        ensure!(
            failures == 0,
            "{failures} of the clients gave no right result"
        );
        Ok(())
    }
}

/// The geometric mean and the range of some ratios, if there are any.
pub fn summary(ratios: &[f64]) -> Option<String> {
    let lowest = ratios.iter().copied().reduce(f64::min)?;
    let highest = ratios.iter().copied().reduce(f64::max)?;
    let count = ratios.len();
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / count as f64).exp();
    Some(format!(
        "geometric mean {mean:.2}x of {count}, from {lowest:.2}x to {highest:.2}x"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_is_geometric() {
        assert_eq!(
            summary(&[16.0, 0.5, 8.0]).unwrap(),
            "geometric mean 4.00x of 3, from 0.50x to 16.00x"
        );
        assert_eq!(summary(&[]), None);
    }
}
