//! Piglit's lists of tests, which it calls profiles, and a seeded sample of them.

use crate::process;
use anyhow::{Context, bail, ensure};
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::Command;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Piglit's `quick`, without the tests of the GLSL parser, which never reach Vulkan.
const PROFILES: [&str; 2] = ["quick_gl", "quick_shader"];

/// Tests with these in their names are always left out.
const LEFT_OUT: [&str; 3] = ["security", "crash", "fuzz"];

#[derive(PartialEq, Debug)]
pub struct Test {
    pub name: String,
    /// In piglit's `bin`.
    pub program: String,
    pub arguments: Vec<String>,
    pub variables: Vec<(String, String)>,
}

pub struct Selection {
    pub size: NonZeroUsize,
    pub seed: u64,
    /// Part of each name.
    pub filter: String,
}

impl Default for Selection {
    fn default() -> Self {
        Selection {
            size: NonZeroUsize::new(200).expect("it is not 0"),
            seed: 0,
            filter: String::new(),
        }
    }
}

impl Selection {
    /// Takes the tests whose names have the least hashes, so a larger sample holds a smaller one of
    /// the same seed.
    pub fn choose(&self, mut tests: Vec<Test>) -> Vec<Test> {
        tests.retain(|test| {
            test.name.contains(&self.filter)
                && !LEFT_OUT.iter().any(|word| test.name.contains(word))
        });
        tests.sort_by_cached_key(|test| xxh3_64_with_seed(test.name.as_bytes(), self.seed));
        tests.truncate(self.size.get());
        tests
    }
}

/// The value of the attribute that follows `before` in an element's text.
fn attribute(element: &str, before: &str) -> Option<String> {
    let value = element.split_once(before)?.1.split('"').nth(1)?;
    Some(
        value
            .replace("&lt;", "<")
            .replace("&gt;", ">")
            .replace("&quot;", "\"")
            .replace("&amp;", "&"),
    )
}

fn parse_test(element: &str, piglit: &Path) -> anyhow::Result<Test> {
    let option = |name: &str| attribute(element, &format!("<option name=\"{name}\" value="));
    let name = attribute(element, " name=").context("a test has no name")?;
    // It is a list of strings, as Python writes one.
    let command = option("command").with_context(|| format!("{name} has no command"))?;
    let mut words = command.split('\'').skip(1).step_by(2).map(String::from);
    let program = words
        .next()
        .with_context(|| format!("{name} has an empty command"))?;
    let mut arguments: Vec<_> = words.collect();
    let files = match attribute(element, "type=").as_deref() {
        Some("gl") => None,
        Some("gl_builtin") => Some(piglit.join("tests")),
        Some("shader") => Some(piglit.into()),
        kind => bail!("{name} is of the unknown type {kind:?}"),
    };
    if let Some((directory, file)) = files.zip(arguments.first_mut()) {
        *file = directory.join(&file).to_string_lossy().into_owned();
    }
    arguments.push("-auto".into());
    // The others need a window.
    if option("run_concurrent").as_deref() == Some("True") {
        arguments.push("-fbo".into());
    }
    let variable = |text| attribute(text, "name=").zip(attribute(text, "value="));
    let variables = element
        .split("<env ")
        .skip(1)
        .filter_map(variable)
        .collect();
    Ok(Test {
        name,
        program,
        arguments,
        variables,
    })
}

fn parse(profile: &str, piglit: &Path) -> anyhow::Result<Vec<Test>> {
    profile
        .split("<Test ")
        .skip(1)
        .map(|element| parse_test(element, piglit))
        .collect()
}

/// `piglit` is its directory.
pub fn all_tests(piglit: &Path) -> anyhow::Result<Vec<Test>> {
    let mut tests = Vec::new();
    for name in PROFILES {
        let path = piglit.join(format!("tests/{name}.xml.gz"));
        let listed = parse(&process::output(Command::new("zcat").arg(&path))?, piglit)?;
        ensure!(!listed.is_empty(), "{} lists no test", path.display());
        tests.extend(listed);
    }
    Ok(tests)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_test_gets_its_file_its_flags_and_its_variables() {
        let profile = r#"<PiglitTestList name="p">
            <Test type="shader" name="a@x &lt; y"><option name="command" value="['runner', 'tests/x']" />
                <option name="run_concurrent" value="True" /></Test>
            <Test type="gl" name="b"><option name="command" value="['swap', 'two words']" />
                <environment><env name="mode" value="0" /></environment></Test>"#;
        let [shader, windowed] = &parse(profile, Path::new("/piglit")).unwrap()[..] else {
            panic!("there are two")
        };
        assert_eq!((&*shader.name, &*shader.program), ("a@x < y", "runner"));
        assert_eq!(shader.arguments, ["/piglit/tests/x", "-auto", "-fbo"]);
        assert_eq!(windowed.arguments, ["two words", "-auto"]);
        assert_eq!(windowed.variables, [("mode".into(), "0".into())]);
    }

    #[test]
    fn a_sample_follows_its_seed_and_grows_without_changing() {
        let sample = |size, seed| {
            let test = |name| Test {
                name,
                program: String::new(),
                arguments: vec![],
                variables: vec![],
            };
            let names = (0..100)
                .flat_map(|number| [format!("spec@{number}"), format!("security@{number}")]);
            let size = NonZeroUsize::new(size).unwrap();
            Selection {
                size,
                seed,
                filter: String::new(),
            }
            .choose(names.map(test).collect())
        };
        assert_eq!(sample(10, 1)[..], sample(20, 1)[..10]);
        assert_ne!(sample(10, 1), sample(10, 2));
        assert_eq!(sample(1000, 1).len(), 100);
    }
}
