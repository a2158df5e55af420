//! Views and samplers that are destroyed while a command needs them.

use crate::support::*;

/// The same image with another view, which is the caller's to destroy.
fn with_own_view(gpu: &Gpu, mut image: Image, alpha: vk::ComponentSwizzle) -> Image {
    let info = vk::ImageViewCreateInfo::default()
        .image(image.raw)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(RGBA8)
        .components(vk::ComponentMapping::default().a(alpha))
        .subresource_range(image.range());
    // SAFETY: the description is complete.
    image.view = unsafe { gpu.device.create_image_view(&info, None) }.unwrap();
    image
}

fn destroy_view(gpu: &Gpu, image: Image) {
    // SAFETY: each test does so once. That a command still uses it is the bug under test.
    unsafe { gpu.device.destroy_image_view(image.view, None) };
}

/// Submits a draw, and then runs `destroy`: after a wait for the draw if `waits`.
fn draw_then(
    gpu: &Gpu,
    waits: bool,
    [texture, screen]: [Image; 2],
    sampler: vk::Sampler,
    destroy: impl FnOnce(),
) {
    let source =
        "layout(binding = 0) uniform sampler2D picture; layout(location = 0) out vec4 color;
        void main() { color = texture(picture, vec2(0.5)); }";
    let program = Program::fragment(gpu, &[Descriptor::Combined(texture, sampler)], source);
    let commands = gpu.record(|cmd| _ = cmd.render(&Pass::new(screen), |cmd| program.draw(cmd)));
    let done = fence(gpu);
    submit(gpu, commands, Default::default(), done);
    if waits {
        wait(gpu, done);
    }
    destroy();
    wait(gpu, done);
}

#[test]
fn a_sampled_view_is_destroyed_before_its_fence_is_waited_for() {
    let phrases =
        ["a view of the image \"texture\" is destroyed while a submitted command uses it"];
    twins("lifetime", &phrases, |gpu, mended| {
        let texture = with_own_view(gpu, image(gpu, "texture"), vk::ComponentSwizzle::ONE);
        let sampler = gpu.custom_sampler(&Default::default());
        draw_then(
            gpu,
            mended,
            [texture, image(gpu, "screen")],
            sampler,
            || destroy_view(gpu, texture),
        );
    });
}

#[test]
fn a_sampler_is_destroyed_before_its_fence_is_waited_for() {
    twins(
        "lifetime",
        &["a sampler is destroyed while"],
        |gpu, mended| {
            // SAFETY: the description is complete.
            let sampler = unsafe { gpu.device.create_sampler(&Default::default(), None) }.unwrap();
            // SAFETY: that a command still uses it is the bug under test.
            let destroy = || unsafe { gpu.device.destroy_sampler(sampler, None) };
            let images = ["texture", "screen"].map(|label| image(gpu, label));
            draw_then(gpu, mended, images, sampler, destroy);
        },
    );
}

#[test]
fn of_equal_views_only_the_attachment_must_outlive_its_submission() {
    let phrases = ["a view of the image \"screen\" is destroyed while"];
    twins("lifetime", &phrases, |gpu, mended| {
        let images = ["texture", "screen"].map(|label| image(gpu, label));
        let own = |image| with_own_view(gpu, image, vk::ComponentSwizzle::IDENTITY);
        let [other_texture, other_screen] = images.map(own);
        let screen = pick(mended, other_screen, images[1]);
        let sampler = gpu.custom_sampler(&Default::default());
        draw_then(gpu, false, [images[0], screen], sampler, || {
            destroy_view(gpu, other_texture);
            destroy_view(gpu, other_screen);
        });
    });
}

#[test]
fn an_attachment_is_destroyed_between_recording_and_submitting() {
    let phrases = ["rendering uses a view of the image \"screen\", which has been destroyed"];
    twins("lifetime", &phrases, |gpu, mended| {
        let screen = with_own_view(gpu, image(gpu, "screen"), vk::ComponentSwizzle::IDENTITY);
        let commands = gpu.record(|cmd| _ = cmd.render(&Pass::new(screen), |_| {}));
        if !mended {
            destroy_view(gpu, screen);
        }
        gpu.submit(commands).unwrap();
        if mended {
            destroy_view(gpu, screen);
        }
    });
}
