//! The manual agrees with the driver.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

fn path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

fn files(path: &Path) -> Vec<PathBuf> {
    path.read_dir().map_or_else(
        |_| vec![path.into()],
        |all| {
            all.flat_map(|entry| files(&entry.unwrap().path()))
                .collect()
        },
    )
}

fn variables(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_ascii_uppercase() && c != '_');
    words
        .filter(|word| word.starts_with("SCORIA_") && *word != "SCORIA_BUILD_ID")
        .collect()
}

#[test]
fn every_variable_has_its_row() {
    let sources: String = files(&path("src"))
        .iter()
        .map(|file| fs::read_to_string(file).unwrap())
        .collect();
    let page = fs::read_to_string(path("docs/configuration.md")).unwrap();
    let rows: String = page
        .lines()
        .filter_map(|line| line.split('|').nth(1))
        .collect();
    assert_eq!(variables(&rows), variables(&sources));
}

#[test]
fn every_link_leads_to_a_page_and_a_heading() {
    let pages = files(&path("docs"))
        .into_iter()
        .filter(|file| file.extension().is_some_and(|ending| ending == "md"));
    for page in pages.chain([path("README.md"), path("CONTRIBUTING.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.contains(':'))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = fs::read(if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            });
            let target =
                String::from_utf8_lossy(&target.unwrap_or_else(|_| panic!("{page:?}: {link}")))
                    .to_lowercase();
            let mut headings = target
                .lines()
                .filter_map(|line| line.strip_prefix('#')?.split_once(' '));
            let slug = |heading: &str| heading.replace(' ', "-").replace(['`', ',', '.', '\''], "");
            assert!(
                anchor.is_empty() || headings.any(|(_, heading)| slug(heading) == anchor),
                "{page:?}: {link}"
            );
        }
    }
}

#[test]
fn every_path_in_the_map_exists() {
    let page = fs::read_to_string(path("docs/architecture.md")).unwrap();
    let in_backticks = page.split('`').skip(1).step_by(2);
    let paths: Vec<_> = in_backticks
        .filter(|text| text.contains('/') && !text.contains(' '))
        .collect();
    assert!(paths.len() > 20);
    for name in paths {
        assert!(
            path("src").join(name).exists() || path(name).exists(),
            "{name}"
        );
    }
}
