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
