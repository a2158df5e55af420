//! `cargo xtask bench`: its options, and finding the peers.

use crate::packages::{self, Evidence, GLSLANG, LOADER, Package};
use crate::process::build_driver;
use anyhow::Context;
use benches::{Clock, Contender, Settings, studies};
use harness::Driver;
use lexopt::prelude::*;
use std::time::Duration;

pub struct Peer {
    pub name: &'static str,
    /// Part of its device's name.
    pub device: &'static str,
    package: &'static str,
    manifests: &'static [&'static str],
}

pub const LAVAPIPE: Peer = Peer {
    name: "lavapipe",
    device: "llvmpipe",
    package: "mesa-vulkan-drivers",
    manifests: &[
        "/usr/share/vulkan/icd.d/lvp_icd.json",
        "/usr/share/vulkan/icd.d/lvp_icd.x86_64.json",
        "/usr/share/vulkan/icd.d/lvp_icd.aarch64.json",
    ],
};

pub const SWIFTSHADER: Peer = Peer {
    name: "SwiftShader",
    device: "SwiftShader",
    package: "chromium-common",
    manifests: &["/usr/lib/chromium/vk_swiftshader_icd.json"],
};

const PEERS: [Peer; 2] = [LAVAPIPE, SWIFTSHADER];

impl Peer {
    fn find(&self) -> Option<Contender> {
        let manifest = self.manifests.iter().map(std::path::Path::new).find(|path| path.exists())?;
        Some(Contender { name: self.name, driver: Driver::from_manifest(manifest), environment: vec![] })
    }

    pub fn find_or_install(&self) -> Option<Contender> {
        self.find().or_else(|| {
            let outcome =
                packages::require(&[Package { name: self.package, evidence: Evidence::File(self.manifests[0]) }]);
            let found = self.find();
            if let (None, Err(error)) = (&found, outcome) {
                eprintln!("warning: {} is left out: {error}", self.name);
            }
            found
        })
    }
}

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut settings =
        Settings { scenes: vec![], clock: Clock::Wall, span: Duration::from_secs(1), save: None, plot: None };
    let (mut alone, mut in_process, mut same_bytes, mut scaling) = (false, false, false, false);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("alone") => alone = true,
            Long("in-process") => in_process = true,
            Long("same-bytes") => same_bytes = true,
            Long("scaling") => scaling = true,
            Long("plot") => settings.plot = Some(parser.value()?.into()),
            Long("cpu-time") => settings.clock = Clock::Cpu,
            Long("seconds") => {
                settings.span = Duration::try_from_secs_f64(parser.value()?.parse()?).context("--seconds")?
            }
            Long("save") => settings.save = Some(parser.value()?.into()),
            Value(scene) => settings.scenes.push(scene.string()?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    packages::require(&[GLSLANG])?;
    let scoria = Contender { name: "Scoria", driver: build_driver()?.clone(), environment: vec![] };
    if in_process {
        return benches::run_in_process(scoria, &settings);
    }
    packages::require(&[LOADER])?;
    if same_bytes {
        return studies::same_bytes(&scoria, &harness::backends(), &settings);
    }
    if scaling {
        return studies::scaling(&scoria, &settings);
    }
    let peers = PEERS.iter().filter(|_| !alone).filter_map(Peer::find_or_install);
    benches::run(&std::iter::once(scoria).chain(peers).collect::<Vec<_>>(), &settings)
}
