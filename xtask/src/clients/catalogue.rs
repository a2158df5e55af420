//! The list of clients.

use super::llama::Weights;
use super::ncnn::{MOBILENET, Precision, RESNET};
use super::steps::{Backend, Run, Stepper};
use super::trial::Trial;
use super::{Client, Report, cube, ffmpeg, gl, kart, llama, onnx, qt, slang, three, webgl, wgpu};
use crate::packages::Package;
use crate::peers::{DEBIAN_LAVAPIPE, LAVAPIPE};

const fn client(
    name: &'static str,
    packages: &'static [Package],
    run: fn(&Trial) -> anyhow::Result<Report>,
) -> Client {
    Client {
        name,
        packages,
        peer: Some(&LAVAPIPE),
        run,
        frames: 0,
        max_more_repeats: u32::MAX,
        stepper: None,
    }
}

impl Client {
    const fn frames(self, frames: u32) -> Client {
        Client { frames, ..self }
    }

    const fn at_most_more(self, max_more_repeats: u32) -> Client {
        Client {
            max_more_repeats,
            ..self
        }
    }

    /// For a program that also has a back end for the CPU.
    const fn steps(self, run: fn(&Trial, Backend, usize) -> anyhow::Result<Run>) -> Client {
        self.with_stepper(Stepper {
            run,
            has_cpu_backend: true,
        })
    }

    const fn vulkan_steps(self, run: fn(&Trial, Backend, usize) -> anyhow::Result<Run>) -> Client {
        self.with_stepper(Stepper {
            run,
            has_cpu_backend: false,
        })
    }

    const fn with_stepper(self, stepper: Stepper) -> Client {
        Client {
            stepper: Some(stepper),
            ..self
        }
    }

    const fn against_debians(self) -> Client {
        Client {
            peer: Some(&DEBIAN_LAVAPIPE),
            ..self
        }
    }

    const fn without_peer(self) -> Client {
        Client { peer: None, ..self }
    }
}

pub const CLIENTS: &[Client] = &[
    client("vkcube-x11", cube::X11, cube::on_x11).frames(cube::FRAMES),
    // conda-forge's lavapipe has no Wayland.
    client("vkcube-wayland", cube::WAYLAND, cube::on_wayland)
        .frames(cube::FRAMES)
        .against_debians(),
    client("glxinfo", gl::PACKAGES, gl::version),
    client("glmark2-validate", gl::PACKAGES, gl::validate),
    client("glmark2-frames", gl::PACKAGES, gl::frames).frames(gl::FRAMES),
    client("wgpu-shadows", &[], wgpu::shadows).frames(wgpu::FRAMES),
    client("wgpu-compute", &[], wgpu::compute)
        .frames(wgpu::DISPATCHES)
        .vulkan_steps(|trial, _, count| wgpu::compute_steps(trial, count)),
    // Lavapipe 26.2.3 refuses the exportable semaphores that ffmpeg 5.1 asks for.
    client("ffmpeg-scale", ffmpeg::PACKAGES, ffmpeg::scale)
        .frames(ffmpeg::FRAMES)
        .against_debians(),
    client("ffmpeg-gblur", ffmpeg::PACKAGES, ffmpeg::blur)
        .frames(ffmpeg::FRAMES)
        .against_debians(),
    client("ffmpeg-libplacebo", ffmpeg::PACKAGES, ffmpeg::placebo)
        .frames(ffmpeg::FRAMES)
        .against_debians(),
    client("webgl", webgl::PACKAGES, |trial| {
        webgl::draw(trial, "webgl")
    })
    .frames(webgl::FRAMES),
    client("webgl2", webgl::PACKAGES, |trial| {
        webgl::draw(trial, "webgl2")
    })
    .frames(webgl::FRAMES),
    client("three-webgl2", webgl::PACKAGES, three::on_webgl).frames(three::FRAMES),
    client("three-dawn", three::ON_DAWN, three::on_dawn).frames(three::FRAMES),
    client("supertuxkart-vulkan", kart::PACKAGES, kart::on_vulkan)
        .frames(kart::FRAMES)
        .at_most_more(kart::REPEATABLE_SECONDS),
    client("supertuxkart-zink", kart::PACKAGES, kart::on_zink)
        .frames(kart::FRAMES)
        .at_most_more(kart::REPEATABLE_SECONDS),
    client("qt-quick3d", qt::PACKAGES, qt::draw).frames(qt::FRAMES),
    client("pygfx-volume", &[], wgpu::volume).frames(wgpu::VOLUME_FRAMES),
    client("llama-f16", &[], |trial| llama::prompt(trial, Weights::F16))
        .frames(1)
        .steps(|trial, backend, count| llama::prompt_steps(trial, Weights::F16, backend, count)),
    client("llama-q8_0", &[], |trial| {
        llama::prompt(trial, Weights::Q8_0)
    })
    .frames(1)
    .steps(|trial, backend, count| llama::prompt_steps(trial, Weights::Q8_0, backend, count)),
    client("llama-q4_0", &[], |trial| {
        llama::prompt(trial, Weights::Q4_0)
    })
    .frames(1)
    .steps(|trial, backend, count| llama::prompt_steps(trial, Weights::Q4_0, backend, count)),
    client("llama-generate", &[], llama::generate)
        .frames(llama::TOKENS)
        .steps(llama::generate_steps),
    client("ncnn-resnet-fp32", &[], |trial| {
        RESNET.classify(trial, Precision::Fp32)
    })
    .frames(1)
    .steps(|trial, backend, count| RESNET.steps(trial, Precision::Fp32, backend, count)),
    client("ncnn-mobilenet-fp32", &[], |trial| {
        MOBILENET.classify(trial, Precision::Fp32)
    })
    .frames(1)
    .steps(|trial, backend, count| MOBILENET.steps(trial, Precision::Fp32, backend, count)),
    // Lavapipe spends minutes compiling the shaders of these two.
    client("ncnn-resnet-fp16", &[], |trial| {
        RESNET.classify(trial, Precision::Fp16)
    })
    .frames(1)
    .steps(|trial, backend, count| RESNET.steps(trial, Precision::Fp16, backend, count))
    .without_peer(),
    client("ncnn-mobilenet-fp16", &[], |trial| {
        MOBILENET.classify(trial, Precision::Fp16)
    })
    .frames(1)
    .steps(|trial, backend, count| MOBILENET.steps(trial, Precision::Fp16, backend, count))
    .without_peer(),
    client("onnxruntime", &[], onnx::embed)
        .frames(1)
        .steps(onnx::steps),
    client("slangpy", &[], slang::gradients)
        .frames(slang::PASSES)
        .vulkan_steps(|trial, _, count| slang::steps(trial, count)),
];
