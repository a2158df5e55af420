//! `cargo xtask bench`: its options.

use crate::packages::{self, GLSLANG, LOADER};
use crate::peers::{LAVAPIPE, SWIFTSHADER};
use crate::process::build_driver;
use anyhow::Context;
use benches::{Clock, Contender, Settings, crowding, studies};
use harness::Driver;
use lexopt::prelude::*;
use std::time::Duration;

/// A peer that cannot be installed is left out, with a warning.
/// One that the user has named must be there.
fn peers() -> anyhow::Result<Vec<Contender>> {
    let mut contenders = Vec::new();
    for peer in [LAVAPIPE, SWIFTSHADER] {
        peer.named_manifest()?;
        match peer.manifest() {
            Ok(manifest) => {
                let driver = Driver::from_manifest(&manifest);
                contenders.push(Contender {
                    name: peer.name,
                    driver,
                    environment: vec![],
                });
            }
            Err(error) => eprintln!("warning: a peer is left out: {error:#}"),
        }
    }
    Ok(contenders)
}

/// `lavapipe`, or the path of any driver's manifest, such as that of an earlier build.
fn named_peer(name: String) -> anyhow::Result<Contender> {
    let manifest = match &*name {
        "lavapipe" => LAVAPIPE.manifest()?,
        path => std::fs::canonicalize(path).with_context(|| format!("--peer {path}"))?,
    };
    Ok(Contender {
        name: name.leak(),
        driver: Driver::from_manifest(&manifest),
        environment: vec![],
    })
}

#[cfg(target_arch = "x86_64")]
fn compare_samples(scoria: &Driver, settings: &Settings) -> anyhow::Result<()> {
    // SAFETY: this command has started no thread.
    unsafe { benches::sampling::compare(scoria, settings) }
}

#[cfg(not(target_arch = "x86_64"))]
fn compare_samples(_: &Driver, _: &Settings) -> anyhow::Result<()> {
    anyhow::bail!("the hand-written loops need AVX2, and this CPU is not x86-64")
}

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut settings = Settings {
        scenes: vec![],
        clock: Clock::Wall,
        span: Duration::from_secs(1),
        save: None,
        plot: None,
    };
    let (mut alone, mut in_process, mut same_bytes, mut scaling) = (false, false, false, false);
    let mut growth = false;
    let mut threads = false;
    let mut samples = false;
    let mut named_peers = Vec::new();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("alone") => alone = true,
            Long("in-process") => in_process = true,
            Long("same-bytes") => same_bytes = true,
            Long("scaling") => scaling = true,
            Long("growth") => growth = true,
            Long("threads") => threads = true,
            Long("samples") => samples = true,
            Long("peer") => named_peers.push(named_peer(parser.value()?.string()?)?),
            Long("plot") => settings.plot = Some(parser.value()?.into()),
            Long("cpu-time") => settings.clock = Clock::Cpu,
            Long("seconds") => {
                settings.span =
                    Duration::try_from_secs_f64(parser.value()?.parse()?).context("--seconds")?
            }
            Long("save") => settings.save = Some(parser.value()?.into()),
            Value(scene) => settings.scenes.push(scene.string()?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    packages::require(&[GLSLANG])?;
    let scoria = Contender {
        name: "Scoria",
        driver: build_driver()?.clone(),
        environment: vec![],
    };
    if samples {
        return compare_samples(&scoria.driver, &settings);
    }
    if in_process {
        return benches::run_in_process(scoria, &settings);
    }
    packages::require(&[LOADER])?;
    if same_bytes {
        return studies::same_bytes(&scoria, &harness::backends(), &settings);
    }
    if growth {
        return studies::growth(&scoria, &settings);
    }
    if threads {
        return crowding::compare_threads(&scoria, &settings);
    }
    if scaling {
        return studies::scaling(&scoria, &settings);
    }
    let peers = if alone {
        vec![]
    } else {
        if named_peers.is_empty() {
            peers()?
        } else {
            named_peers
        }
    };
    benches::run(
        &std::iter::once(scoria).chain(peers).collect::<Vec<_>>(),
        &settings,
    )
}
