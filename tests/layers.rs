//! A module of `src/` uses only those below it, as `docs/architecture.md` lays them out.

use std::path::{Path, PathBuf};

/// From the top down.
const LAYERS: [&str; 15] = [
    "api", "wsi", "queue", "draw", "shader", "spirv", "routine", "ray", "simd", "codegen",
    "resource", "format", "ir", "config", "log",
];

/// Lower layers that a module must not know either.
const STRANGERS: [(&str, &[&str]); 8] = [
    ("wsi", &["shader", "spirv"]),
    ("spirv", &["simd", "codegen"]),
    ("routine", &["simd", "codegen"]),
    ("ray", &["ir"]),
    ("simd", &["resource", "format", "ir"]),
    ("codegen", &["resource", "format"]),
    ("resource", &["ir"]),
    ("format", &["ir"]),
];

const WITHOUT_VULKAN: [&str; 3] = ["simd", "codegen", "ir"];

fn files(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries
            .flat_map(|entry| files(&entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path.into()],
    }
}

fn identifier(text: &str) -> &str {
    text.trim_start()
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .next()
        .unwrap()
}

/// The first segments of the paths that follow `root`, which may be a group in braces.
fn used<'a>(text: &'a str, root: &str) -> Vec<&'a str> {
    let mut names = vec![];
    for path in text.split(root).skip(1) {
        let mut depth = 0;
        for (at, c) in path.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (0, _) => break,
                (1, '{' | ',') => names.push(identifier(&path[at + 1..])),
                _ => {}
            }
        }
        names.push(identifier(path));
    }
    names.retain(|name| LAYERS.contains(name));
    names
}

#[test]
fn paths_are_found_in_groups_too() {
    assert_eq!(
        used(
            "use crate::{ir::{self, log}, draw}; crate::api::x()",
            "crate::"
        ),
        ["ir", "draw", "api"]
    );
}

#[test]
fn each_module_uses_only_those_below_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut faults = vec![];
    // Cargo keeps the crates apart.
    let apart = ["lib.rs", "bin", "base", "ir", "codegen"].map(|name| source.join(name));
    let is_module = |file: &&PathBuf| !apart.iter().any(|path| file.starts_with(path));
    for file in files(&source).iter().filter(is_module) {
        let relative = file.strip_prefix(&source).unwrap();
        let module = identifier(relative.to_str().unwrap());
        let level = LAYERS
            .iter()
            .position(|layer| *layer == module)
            .unwrap_or_else(|| panic!("{module} has no layer"));
        let text = std::fs::read_to_string(file).unwrap();
        let code: String = text
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"))
            .collect();
        let depth = relative.components().count() - usize::from(file.ends_with("mod.rs"));
        let strangers = STRANGERS
            .iter()
            .find(|row| row.0 == module)
            .map_or(&[][..], |row| row.1);
        for name in [
            used(&code, "crate::"),
            used(&code, &"super::".repeat(depth)),
        ]
        .concat()
        {
            if LAYERS[..level].contains(&name) || strangers.contains(&name) {
                faults.push(format!("{} uses {name}", relative.display()));
            }
        }
        if WITHOUT_VULKAN.contains(&module)
            && code
                .split([' ', '(', '<'])
                .any(|word| word.starts_with("ash::"))
        {
            faults.push(format!("{} uses Vulkan", relative.display()));
        }
    }
    assert_eq!(faults, [""; 0]);
}
