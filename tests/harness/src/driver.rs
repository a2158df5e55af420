//! Finding a driver and loading it.

use ash::vk;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::sync::OnceLock;

/// The file name of Scoria on this system.
pub fn library_name() -> String {
    format!("{DLL_PREFIX}vulkan_scoria{DLL_SUFFIX}")
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Driver {
    pub manifest: PathBuf,
    /// Known for Scoria, which can therefore run where there is no loader.
    pub library: Option<PathBuf>,
}

/// How calls reach a driver.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Route {
    Loader,
    /// Through the driver's own `vk_icdGetInstanceProcAddr`.
    Direct,
}

/// A test must not depend on an earlier run, or leave files in the user's home.
/// Child processes inherit the setting.
fn turn_cache_off_by_default() {
    if std::env::var_os("SCORIA_CACHE").is_none() {
        // SAFETY: Rust's readers take a lock, and a thread gets here before it enters the loader
        // or a driver.
        unsafe { std::env::set_var("SCORIA_CACHE", "off") };
    }
}

impl Driver {
    /// The library that cargo has built beside the running executable.
    /// Its manifest is written there too.
    pub fn scoria() -> &'static Driver {
        static SCORIA: OnceLock<Driver> = OnceLock::new();
        SCORIA.get_or_init(|| {
            turn_cache_off_by_default();
            let library = std::env::current_exe()
                .expect("the executable has a path")
                .with_file_name(library_name());
            assert!(library.exists(), "{} has not been built", library.display());
            let beside = format!(".{MAIN_SEPARATOR}{}", library_name()).replace('\\', r"\\");
            let text = include_str!("../../../icd_manifest/scoria_icd.json")
                .replace("../target/release/libvulkan_scoria.so", &beside);
            let manifest = library.with_file_name("scoria_icd.json");
            if std::fs::read_to_string(&manifest).ok().as_ref() != Some(&text) {
                // Renamed into place, since another process may be reading it.
                let draft = manifest.with_extension(std::process::id().to_string());
                std::fs::write(&draft, text)
                    .and_then(|()| std::fs::rename(draft, &manifest))
                    .expect("a manifest");
            }
            Driver {
                manifest,
                library: Some(library),
            }
        })
    }

    pub fn from_manifest(manifest: &Path) -> Driver {
        Driver {
            manifest: manifest.into(),
            library: None,
        }
    }

    /// Goes through the system's loader if there is one, unless told to go directly.
    pub(crate) fn load(&self, wanted: Route) -> (ash::Entry, Option<libloading::Library>, Route) {
        self.select();
        // SAFETY: the loader and drivers are made to be opened at run time.
        let open = |path: &Path| unsafe { libloading::Library::new(path) };
        let loader = crate::system::LOADER
            .filter(|_| wanted == Route::Loader)
            .and_then(|name| open(name.as_ref()).ok());
        let (library, symbol, route) = match loader {
            Some(loader) => (loader, "vkGetInstanceProcAddr", Route::Loader),
            None => {
                let path = self
                    .library
                    .as_ref()
                    .expect("this driver needs the Vulkan loader (libvulkan1)");
                (
                    open(path).expect("the driver opens"),
                    "vk_icdGetInstanceProcAddr",
                    Route::Direct,
                )
            }
        };
        // SAFETY: both symbols have this type, and the caller keeps the library for as long as the
        // entry.
        let entry = unsafe {
            let get_instance_proc_addr = *library
                .get::<vk::PFN_vkGetInstanceProcAddr>(symbol)
                .expect(symbol);
            ash::Entry::from_static_fn(ash::StaticFn {
                get_instance_proc_addr,
            })
        };
        (entry, Some(library), route)
    }

    /// The loader takes its drivers from the environment, so a process has one driver.
    fn select(&self) {
        static SELECTED: OnceLock<Driver> = OnceLock::new();
        let selected = SELECTED.get_or_init(|| {
            turn_cache_off_by_default();
            for name in ["VK_ICD_FILENAMES", "VK_DRIVER_FILES"] {
                // SAFETY: Rust's readers take a lock, and no thread is in the loader or a driver
                // before this returns.
                unsafe { std::env::set_var(name, &self.manifest) };
            }
            self.clone()
        });
        assert_eq!(selected, self, "a process can use only one driver");
    }
}

/// The values of `SCORIA_BACKEND` that this CPU runs.
pub fn backends() -> Vec<&'static str> {
    #[cfg(target_arch = "x86_64")]
    let wide = {
        use std::arch::is_x86_feature_detected as has;
        [
            (has!("avx2") && has!("fma") && has!("bmi2")).then_some("avx2"),
            (has!("avx512f") && has!("avx512bw") && has!("avx512dq") && has!("avx512vl"))
                .then_some("avx512"),
        ]
    };
    #[cfg(not(target_arch = "x86_64"))]
    let wide = [None];
    let wide = wide.into_iter().flatten();
    std::iter::once("cranelift").chain(wide).collect()
}
