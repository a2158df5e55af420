//! The manual agrees with the driver.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use vulkan_scoria::api::{DEVICE_EXTENSIONS, FEATURES, INSTANCE_EXTENSIONS};

const REWRITE: &str = "UPDATE_DOCS=1 cargo xtask test the_page_of_features";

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

/// From the name of a field in `ash` to that in the specification.
fn spelled(field: &str) -> String {
    const ACRONYMS: [(&str, &str); 6] = [
        ("Etc2", "ETC2"),
        ("AstcLdr", "ASTC_LDR"),
        ("AstcHdr", "ASTC_HDR"),
        ("CompressionBc", "CompressionBC"),
        ("A4r4g4b4", "A4R4G4B4"),
        ("A4b4g4r4", "A4B4G4R4"),
    ];
    let mut words = field.split('_');
    let first = words.next().unwrap().to_owned();
    let joined = words.fold(first, |name, word| {
        name + &word[..1].to_uppercase() + &word[1..]
    });
    ACRONYMS
        .iter()
        .fold(joined, |name, (plain, proper)| name.replace(plain, proper))
}

fn page_of_features() -> String {
    let mut page = format!(
        "# Extensions and features\n\nThis page is made from the driver's tables, by `{REWRITE}`.\n\
         `scoria run -- vulkaninfo` also lists the limits and the formats.\n"
    );
    for (title, extensions) in [
        ("Instance", INSTANCE_EXTENSIONS),
        ("Device", DEVICE_EXTENSIONS),
    ] {
        let names: BTreeSet<_> = extensions.iter().map(|extension| extension.name).collect();
        page += &format!("\n## {title} extensions\n\n");
        page.extend(names.iter().map(|name| format!("- `{name}`\n")));
    }
    page += "\n## Features\n\n| Structure | Supported | Not supported |\n| --- | --- | --- |\n";
    let list = |fields: &[&str]| {
        fields
            .iter()
            .map(|field| format!("`{}`", spelled(field)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    for row in FEATURES.into_iter().flatten() {
        let structure = row.structures.last().unwrap();
        page += &format!(
            "| `Vk{structure}` | {} | {} |\n",
            list(row.has),
            list(row.lacks)
        );
    }
    page
}

#[test]
fn the_page_of_features_is_what_the_tables_say() {
    let (path, page) = (path("docs/features.md"), page_of_features());
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &page).unwrap();
    }
    assert!(
        fs::read_to_string(path).is_ok_and(|kept| kept == page),
        "docs/features.md is stale; run `{REWRITE}`"
    );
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
    for page in pages.chain([path("README.md")]) {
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
            let slug = |heading: &str| heading.replace(' ', "-").replace(['`', ',', '\''], "");
            assert!(
                anchor.is_empty() || headings.any(|(_, heading)| slug(heading) == anchor),
                "{page:?}: {link}"
            );
        }
    }
}
