//! The environment in which a program finds Scoria, and accepts it.

use crate::manifest::Manifest;
use std::ffi::OsString;
use std::path::PathBuf;

pub type Variable = (&'static str, OsString);

/// The second is the newer name, and wins where both are set.
const LOADER: [&str; 2] = ["VK_ICD_FILENAMES", "VK_DRIVER_FILES"];

const CLIENTS: [(&str, &str); 4] = [
    // wgpu hides a driver that Khronos has not certified, and would take a software OpenGL in its
    // place.
    ("WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER", "1"),
    ("WGPU_BACKEND", "vulkan"),
    // The same choice for wgpu's Python package.
    ("WGPU_BACKEND_TYPE", "Vulkan"),
    // ggml (llama.cpp, whisper.cpp and others) passes over a device of type CPU unless it is named.
    ("GGML_VK_VISIBLE_DEVICES", "0"),
];

/// For a wgpu program that does not read wgpu's variables.
/// The version certifies nothing, so the user must ask for it.
const WGPU: [(&str, &str); 1] = [("SCORIA_CONFORMANCE_OVERRIDE", "1.4.0.0")];

/// Zink takes a device of type CPU only when it is told to render in software.
const ZINK: [(&str, &str); 5] = [
    ("MESA_LOADER_DRIVER_OVERRIDE", "zink"),
    ("GALLIUM_DRIVER", "zink"),
    ("LIBGL_ALWAYS_SOFTWARE", "1"),
    ("__GLX_VENDOR_LIBRARY_NAME", "mesa"),
    // Zink would keep GL_LUMINANCE4_ALPHA4 in this format, with the two channels the wrong way
    // round.
    ("SCORIA_HIDE_FORMATS", "R4G4_UNORM_PACK8"),
];

#[derive(Default)]
pub struct Choices {
    pub gl: bool,
    pub wgpu: bool,
    pub capture: Option<PathBuf>,
}

pub fn list(manifest: &Manifest, choices: &Choices) -> Result<Vec<Variable>, String> {
    let mut variables: Vec<Variable> = LOADER
        .map(|name| (name, manifest.path.clone().into()))
        .into();
    let fixed = CLIENTS
        .iter()
        .chain(ZINK.iter().filter(|_| choices.gl))
        .chain(WGPU.iter().filter(|_| choices.wgpu));
    variables.extend(fixed.map(|&(name, value)| (name, value.into())));
    if let Some(directory) = &choices.capture {
        // The program may change its directory.
        let absolute = std::path::absolute(directory)
            .map_err(|error| format!("--capture {directory:?}: {error}"))?;
        if absolute.to_str().is_none() {
            return Err(format!("--capture {absolute:?}: the path is not UTF-8"));
        }
        variables.push(("SCORIA_CAPTURE", absolute.into()));
    }
    Ok(variables)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Shell,
    PowerShell,
    Plain,
}

/// PowerShell takes typographic quotes for plain ones, and a quote that is written twice for itself.
fn double_quotes(text: &str) -> String {
    let is_quote = |letter| matches!(letter, '\'' | '\u{2018}'..='\u{201b}');
    let copies = |letter| std::iter::repeat_n(letter, if is_quote(letter) { 2 } else { 1 });
    text.chars().flat_map(copies).collect()
}

impl Syntax {
    pub fn write(self, variables: &[Variable]) -> Result<Vec<u8>, String> {
        let mut text = Vec::new();
        for (name, value) in variables {
            let bytes = value.as_encoded_bytes();
            match self {
                Syntax::Shell => {
                    let quoted = bytes
                        .split(|&byte| byte == b'\'')
                        .collect::<Vec<_>>()
                        .join(&br"'\''"[..]);
                    text.extend([b"export ", name.as_bytes(), b"='", &quoted, b"'\n"].concat());
                }
                Syntax::PowerShell => {
                    let value = value
                        .to_str()
                        .ok_or_else(|| format!("{name}={value:?} is not Unicode"))?;
                    text.extend(format!("$env:{name} = '{}'\n", double_quotes(value)).bytes());
                }
                Syntax::Plain if bytes.iter().any(u8::is_ascii_control) => {
                    return Err(format!(
                        "{name}={value:?} cannot be written as one plain line"
                    ));
                }
                Syntax::Plain => text.extend([name.as_bytes(), b"=", bytes, b"\n"].concat()),
            }
        }
        Ok(text)
    }
}
