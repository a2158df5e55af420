//! glslang 16 as a library, through its C interface.
//! As a program, it takes a tenth of a second to start.

use crate::syntax::Launch;
use anyhow::{Context, ensure};
use libloading::Library;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::path::Path;

const SOURCE_GLSL: c_int = 1;
const CLIENT_VULKAN: c_int = 1;
const VULKAN_1_2: c_int = 1 << 22 | 2 << 12;
const TARGET_SPIRV: c_int = 1;
const SPIRV_1_5: c_int = 1 << 16 | 5 << 8;
const NO_PROFILE: c_int = 1;
const SPIRV_AND_VULKAN_RULES: c_int = 1 << 3 | 1 << 4;
const DEBUG_INFO: c_int = 1 << 10;

type Handle = *mut c_void;

/// `glslang_input_t`.
#[repr(C)]
struct Input {
    language: c_int,
    stage: c_int,
    client: [c_int; 2],
    target: [c_int; 2],
    code: *const c_char,
    default_version: c_int,
    default_profile: c_int,
    forces_default: c_int,
    is_forward_compatible: c_int,
    messages: c_int,
    limits: Handle,
    include_callbacks: [usize; 4],
}

/// `glslang_spv_options_t`.
#[repr(C)]
#[derive(Default)]
struct Options {
    has_lines: bool,
    strips: bool,
    never_optimizes: bool,
    unused: [bool; 4],
    has_non_semantic_info: bool,
    has_non_semantic_source: bool,
    more_unused: [bool; 2],
    metadata: [usize; 3],
}

/// Calls a function of a library. Each argument must have the type that the header declares.
macro_rules! call {
    ($library:expr, $name:ident($($argument:expr => $ty:ty),*) $(-> $result:ty)?) => {{
        let name = concat!("glslang_", stringify!($name));
        $library.get::<unsafe extern "C" fn($($ty),*) $(-> $result)?>(name).expect(name)($($argument),*)
    }};
}

pub(super) struct Glslang {
    library: &'static Library,
    limits: Handle,
}

impl Glslang {
    /// The libraries stay open, since they keep tables for the whole process.
    pub fn open(prefix: &Path) -> anyhow::Result<Glslang> {
        let open = |name: &str| {
            let path = prefix.join("lib").join(name);
            // SAFETY: these libraries are made to be opened at run time.
            let library = unsafe { Library::new(&path) }
                .with_context(|| format!("cannot open {}", path.display()))?;
            anyhow::Ok(&*Box::leak(Box::new(library)))
        };
        let library = open("libglslang.so.16")?;
        let defaults = open("libglslang-default-resource-limits.so.16")?;
        // SAFETY: the types are those of the headers.
        unsafe {
            ensure!(
                call!(library, initialize_process() -> c_int) != 0,
                "glslang does not start"
            );
            Ok(Glslang {
                library,
                limits: call!(defaults, default_resource() -> Handle),
            })
        }
    }

    fn input(&self, launch: Launch, code: &CStr, has_debug_info: bool) -> Input {
        Input {
            language: SOURCE_GLSL,
            stage: match launch {
                Launch::Vertex { .. } => 0,
                Launch::Fragment { .. } => 4,
                Launch::Compute { .. } => 5,
            },
            client: [CLIENT_VULKAN, VULKAN_1_2],
            target: [TARGET_SPIRV, SPIRV_1_5],
            code: code.as_ptr(),
            default_version: 460,
            default_profile: NO_PROFILE,
            forces_default: 0,
            is_forward_compatible: 0,
            messages: SPIRV_AND_VULKAN_RULES | if has_debug_info { DEBUG_INFO } else { 0 },
            limits: self.limits,
            include_callbacks: [0; 4],
        }
    }

    /// Gives the module, or the compiler's messages.
    /// With debug information, it does what `-gVS` does.
    pub fn compile(
        &self,
        launch: Launch,
        source: &str,
        has_debug_info: bool,
    ) -> Result<Vec<u8>, String> {
        let code = CString::new(source).map_err(|error| error.to_string())?;
        let input = self.input(launch, &code, has_debug_info);
        let (library, stage) = (self.library, input.stage);
        let mut options = Options {
            has_lines: has_debug_info,
            has_non_semantic_info: has_debug_info,
            has_non_semantic_source: has_debug_info,
            never_optimizes: true,
            ..Options::default()
        };
        // SAFETY: the types are those of the header, and what the handles own is copied before they
        // are deleted.
        unsafe {
            let text = |message| CStr::from_ptr(message).to_string_lossy().into_owned();
            let shader = call!(library, shader_create(&input => &Input) -> Handle);
            let program = call!(library, program_create() -> Handle);
            let build = || {
                call!(library, shader_set_preprocessed_code(shader => Handle, input.code => *const c_char));
                if call!(library, shader_parse(shader => Handle, &input => &Input) -> c_int) == 0 {
                    return Err(text(
                        call!(library, shader_get_info_log(shader => Handle) -> *const c_char),
                    ));
                }
                call!(library, program_add_shader(program => Handle, shader => Handle));
                if call!(library, program_link(program => Handle, input.messages => c_int) -> c_int)
                    == 0
                {
                    return Err(text(
                        call!(library, program_get_info_log(program => Handle) -> *const c_char),
                    ));
                }
                Ok(())
            };
            let module = build().map(|()| {
                if has_debug_info {
                    let name = c"shader".as_ptr();
                    call!(library, program_set_source_file(program => Handle, stage => c_int, name => *const c_char));
                }
                call!(library, program_SPIRV_generate_with_options(
                    program => Handle, stage => c_int, &mut options => &mut Options
                ));
                let start = call!(library, program_SPIRV_get_ptr(program => Handle) -> *const u8);
                let words = call!(library, program_SPIRV_get_size(program => Handle) -> usize);
                std::slice::from_raw_parts(start, words * 4).to_vec()
            });
            call!(library, program_delete(program => Handle));
            call!(library, shader_delete(shader => Handle));
            module
        }
    }
}
