//! Makes `docs/features.md` from the tables of extensions and features.

use crate::api::extensions::ALL_OF_INSTANCE;
use crate::api::physical::{extensions, features};
use crate::api::systems::RESTRICTED;
use std::collections::BTreeSet;
use std::fs;

const REWRITE: &str = "UPDATE_DOCS=1 cargo xtask test the_page_of_features";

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

fn line_of_extension(name: &str) -> String {
    match RESTRICTED
        .iter()
        .find(|group| group.extensions.contains(&name))
    {
        Some(group) => format!("- `{name}` ({} only)\n", group.system),
        None => format!("- `{name}`\n"),
    }
}

fn page_of_features() -> String {
    let mut page = format!(
        "# Extensions and features\n\nThis page is made from the driver's tables, by `{REWRITE}`.\n\
         `scoria run -- vulkaninfo` also lists the limits and the formats.\n"
    );
    for (title, extensions) in [
        ("Instance", Vec::from_iter(ALL_OF_INSTANCE)),
        ("Device", Vec::from_iter(extensions::all())),
    ] {
        let names: BTreeSet<_> = extensions.iter().map(|extension| extension.name).collect();
        page += &format!("\n## {title} extensions\n\n");
        page.extend(names.into_iter().map(line_of_extension));
    }
    page += "\n## Features\n\n| Structure | Supported | On Linux only | Not supported |\n";
    page += "| --- | --- | --- | --- |\n";
    let list = |fields: &[&str]| {
        fields
            .iter()
            .map(|field| format!("`{}`", spelled(field)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    for row in features::all() {
        let structure = row.structures.last().unwrap();
        page += &format!(
            "| `Vk{structure}` | {} | {} | {} |\n",
            list(row.has),
            list(row.sparse),
            list(row.lacks)
        );
    }
    page
}

#[test]
fn the_page_of_features_is_what_the_tables_say() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/features.md");
    let page = page_of_features();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, &page).unwrap();
    }
    assert!(
        fs::read_to_string(path).is_ok_and(|kept| kept == page),
        "docs/features.md is stale; run `{REWRITE}`"
    );
}
