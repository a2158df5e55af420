//! A module of `src/` uses only those below it, as `docs/architecture.md` lays them out.
//! So do the parts of the larger modules.

use std::path::{Path, PathBuf};

/// The order of a module's children, from the top down. The empty path is the crate itself.
///
/// A layer is one or more names, and those of one layer may use each other. `mod` stands for what
/// the module's own file declares or re-exports. That file may use all its children.
const LAYERS: &[(&str, &[&str])] = &[
    (
        "",
        &[
            "mod",
            "api",
            "wsi",
            "queue",
            "draw",
            "shader",
            "spirv",
            "check",
            "routine",
            "ray",
            "fill",
            "schedule",
            "simd",
            "codegen",
            "resource",
            "format",
            "ir",
            "config log os",
        ],
    ),
    (
        "draw",
        &[
            "mod", "renderer", "stages", "setup", "tile", "bins", "scene", "pipeline", "state",
            "records", "screen", "limits",
        ],
    ),
    (
        "draw/pipeline",
        &[
            "mod",
            "fragment",
            "coarse",
            "depth_prepass",
            "rasterization",
            "lines",
            "pre_raster",
            "tessellation",
            "discard",
            "feedback",
            "shaders",
            "topology",
            "viewport",
        ],
    ),
    (
        "spirv",
        &[
            "mod",
            "emit",
            "translate",
            "value",
            "parse",
            "environment",
            "notice",
            "limits",
            "error",
        ],
    ),
];

/// Modules, and the lower layers beside them that they must not know either.
const STRANGERS: &[(&str, &[&str])] = &[
    ("wsi", &["shader", "spirv"]),
    ("spirv", &["simd", "codegen"]),
    ("routine", &["simd", "codegen"]),
    ("ray", &["ir"]),
    ("schedule", &["simd", "format", "ir"]),
    ("simd", &["resource", "format", "ir"]),
    ("resource", &["ir"]),
    ("format", &["ir"]),
    ("draw/stages", &["tile"]),
    ("draw/setup", &["tile"]),
];

/// Files that do their work without the renderer.
const WITHOUT_DRAW: &[&str] = &[
    "queue/blit",
    "queue/compute",
    "queue/structures",
    "queue/trace",
    "queue/transfer",
];

const WITHOUT_VULKAN: &[&str] = &["schedule", "simd", "codegen", "ir"];

/// Crates of their own, whose order Cargo keeps.
const OTHER_CRATES: &[&str] = &["bin", "base", "ir", "codegen"];

/// All that may know the operating system. The second is a test, which prepares a stack.
const WITH_SYSTEM: &[&str] = &["base/os", "codegen/tests/backends/stack"];

/// The names that lead from the root of the crate to a module or an item.
type ModulePath = Vec<String>;

fn split(path: &str) -> ModulePath {
    path.split_terminator('/').map(String::from).collect()
}

struct SourceFile {
    module: ModulePath,
    /// Without lines that are only comments.
    code: String,
}

impl SourceFile {
    fn new(name: &str, text: &str) -> Self {
        let mut module = split(name);
        module.pop_if(|last| last == "mod" || last == "lib");
        let lines: Vec<_> = text
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"))
            .collect();
        SourceFile {
            module,
            code: lines.join("\n"),
        }
    }

    fn name(&self) -> String {
        self.module.join("/")
    }

    fn is_in_any(&self, modules: &[&str]) -> bool {
        modules
            .iter()
            .any(|module| self.module.starts_with(&split(module)))
    }

    /// Whether some path starts with these names.
    fn names(&self, prefix: &str) -> bool {
        !self.starts_of(prefix).is_empty()
    }

    /// A `$crate` path is left out, since it belongs to wherever its macro is used.
    fn starts_of(&self, prefix: &str) -> Vec<usize> {
        let continues_a_path =
            |at: usize| self.code[..at].ends_with(|c| is_in_name(c) || ":$".contains(c));
        let starts = self.code.match_indices(prefix).map(|(at, _)| at);
        starts.filter(|&at| !continues_a_path(at)).collect()
    }

    /// The name of the `mod` block that a position is in. rustfmt does not indent its two ends.
    fn inline_module_at(&self, at: usize) -> Option<&str> {
        let is_outermost = |line: &&str| !line.is_empty() && !line.starts_with(' ');
        let opening = self.code[..at].lines().rfind(is_outermost)?;
        let words: Vec<_> = opening.split(' ').collect();
        match words[..] {
            [.., "mod", name, "{"] => Some(name),
            _ => None,
        }
    }

    /// Every path that starts with `crate` or `super`, made absolute.
    fn used_paths(&self) -> Vec<ModulePath> {
        let mut paths = vec![];
        for at in [self.starts_of("crate::"), self.starts_of("super::")].concat() {
            let mut current = self.module.clone();
            current.extend(self.inline_module_at(at).map(String::from));
            parse_use_tree(&self.code[at..], current, &mut paths);
        }
        paths
    }
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Adds the paths of the tree that `text` starts with, and gives the text after it.
fn parse_use_tree<'a>(text: &'a str, mut path: ModulePath, paths: &mut Vec<ModulePath>) -> &'a str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        while !rest.trim_start().starts_with('}') {
            rest = parse_use_tree(rest, path.clone(), paths);
            // Skips an `as` clause or a `*`, and the comma.
            rest = &rest[rest.find([',', '}']).expect("the group ends")..];
            rest = rest.trim_start_matches(',');
        }
        return &rest.trim_start()[1..];
    }
    let (name, rest) = text.split_at(text.find(|c| !is_in_name(c)).unwrap_or(text.len()));
    match name {
        "crate" => path.clear(),
        "super" => _ = path.pop(),
        "self" | "" => {}
        _ => path.push(name.into()),
    }
    match rest.strip_prefix("::") {
        Some(rest) => parse_use_tree(rest, path, paths),
        None => {
            paths.push(path);
            rest
        }
    }
}

fn paths_under(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries
            .flat_map(|entry| paths_under(&entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path.into()],
    }
}

fn source_files() -> Vec<SourceFile> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut files = vec![];
    for path in paths_under(&root) {
        let relative = path.strip_prefix(&root).unwrap().to_str().unwrap();
        if let Some(name) = relative.strip_suffix(".rs") {
            files.push(SourceFile::new(
                name,
                &std::fs::read_to_string(&path).unwrap(),
            ));
        }
    }
    files
}

/// What a file uses against [`LAYERS`] or [`STRANGERS`].
fn faults_of(file: &SourceFile) -> Vec<String> {
    let mut faults = vec![];
    for &(parent, layers) in LAYERS {
        let parent = split(parent);
        let Some([child, ..]) = file.module.strip_prefix(&parent[..]) else {
            continue;
        };
        let level_of = |name: &str| {
            layers
                .iter()
                .position(|layer| layer.split(' ').any(|it| it == name))
        };
        let own_level = level_of(child).unwrap_or_else(|| panic!("{} has no layer", file.name()));
        let own_path = [&parent[..], std::slice::from_ref(child)].concat();
        let strangers = STRANGERS
            .iter()
            .find(|(module, _)| split(module) == own_path);
        let strangers = strangers.map_or(&[][..], |(_, strangers)| strangers);
        for path in file.used_paths() {
            let Some([used, ..]) = path.strip_prefix(&parent[..]) else {
                continue;
            };
            let level = level_of(used)
                .or(level_of("mod"))
                .expect("`mod` has a layer");
            if level < own_level || strangers.contains(&used.as_str()) {
                faults.push(format!("{} uses {}", file.name(), path.join("::")));
            }
        }
    }
    faults
}

/// The names of the files for which `is_wrong` holds.
fn files_where(is_wrong: impl Fn(&SourceFile) -> bool) -> Vec<String> {
    source_files()
        .iter()
        .filter(|file| is_wrong(file))
        .map(SourceFile::name)
        .collect()
}

#[test]
fn uses_against_the_order_are_found() {
    let text = "
        // crate::api::Comment
        use super::super::{screen::{self, Rect}, tile::Flush as Other, Renderer};
        use crate::{log, queue::*};
        fn f() { crate::draw::stages::run(); super::clip::cut(); }";
    let mut faults = faults_of(&SourceFile::new("draw/setup/lines", text));
    faults.sort();
    let expected = [
        "draw::Renderer",
        "draw::stages::run",
        "draw::tile::Flush",
        "queue",
    ];
    assert_eq!(
        faults,
        expected.map(|used| format!("draw/setup/lines uses {used}"))
    );
}

#[test]
fn each_module_uses_only_those_below_it() {
    let files = source_files();
    let own_files = files.iter().filter(|file| !file.is_in_any(OTHER_CRATES));
    let faults: Vec<_> = own_files.flat_map(faults_of).collect();
    assert_eq!(faults, [""; 0]);
}

#[test]
fn commands_that_do_not_draw_do_not_know_the_renderer() {
    let uses_draw = |file: &SourceFile| {
        file.used_paths()
            .iter()
            .any(|path| path.starts_with(&split("draw")))
    };
    for module in WITHOUT_DRAW {
        assert!(
            !files_where(|file| file.is_in_any(&[module])).is_empty(),
            "{module}"
        );
    }
    assert_eq!(
        files_where(|file| file.is_in_any(WITHOUT_DRAW) && uses_draw(file)),
        [""; 0]
    );
}

#[test]
fn the_compiler_and_the_scheduler_do_not_know_vulkan() {
    assert_eq!(
        files_where(|file| file.is_in_any(WITHOUT_VULKAN) && file.names("ash::")),
        [""; 0]
    );
}

#[test]
fn only_one_module_knows_the_operating_system() {
    let knows_system = |file: &SourceFile| {
        ["libc::", "std::os::", "windows_sys::"]
            .iter()
            .any(|path| file.names(path))
    };
    assert_eq!(
        files_where(|file| !file.is_in_any(WITH_SYSTEM) && knows_system(file)),
        [""; 0]
    );
}
