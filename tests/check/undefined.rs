//! Values that nothing has written.

use crate::support::*;

#[track_caller]
fn two_bodies(phrases: &[&str], declarations: &str, buggy: &str, mended: &str) {
    twins("undefined", phrases, |gpu, is_mended| {
        run_on_words(gpu, declarations, pick(is_mended, buggy, mended));
    });
}

#[test]
fn a_sum_starts_from_nothing() {
    let body = |start| {
        format!("uint sum{start}; for (uint k = 0; k < a[0] + 2; k++) sum += a[k]; b[i] = sum;")
    };
    two_bodies(
        &["stores an undefined value", "the variable \"sum\""],
        "",
        &body(""),
        &body(" = 0"),
    );
}

#[test]
fn a_variable_is_set_on_one_path_alone() {
    let body = |other| format!("bool flag; if (i < 9) flag = true; {other} if (flag) b[i] = 0;");
    let phrases = [
        "invocation (9, 0, 0)",
        "branches on an undefined value",
        "\"flag\"",
    ];
    two_bodies(&phrases, "", &body(""), &body("else flag = false;"));
}

#[test]
fn an_index_comes_from_a_function_that_does_not_set_it() {
    let function = "uint find(uint key, bool sets) { uint found; if (sets || key == 99) found = key; return found; }";
    two_bodies(
        &["takes an index or an address from", "\"found\""],
        function,
        "b[i] = a[find(i, false)];",
        "b[i] = a[find(i, true)];",
    );
}

#[test]
fn only_the_components_that_are_used_count() {
    let body =
        |used| format!("vec4 v; v.xy = vec2(i); vec4 w = v.wzyx * 2.0; b[i] = uint(w.{used});");
    two_bodies(&["\"v\""], "", &body("x"), &body("w"));
}

#[test]
fn an_element_of_a_large_private_array_is_left_out() {
    let body = |count| {
        format!(
            "uint list[40]; for (uint k = 0; k < {count}; k++) list[k] = k; b[i] = list[i % 40];"
        )
    };
    two_bodies(
        &["invocation (39, 0, 0)", "\"list\""],
        "",
        &body(39),
        &body(40),
    );
}

#[test]
fn a_value_that_is_multiplied_by_zero_or_not_selected_is_not_used() {
    let body = |weight| {
        format!(
            "float old; float w = float(a[0] * {weight}); b[i] = uint(mix(1.0, old, w) + old * w + (w > 0.0 ? old : 2.0));"
        )
    };
    two_bodies(&["\"old\""], "", &body(1), &body(0));
}

#[test]
fn a_shared_counter_is_never_zeroed() {
    let body = |start| format!("{start} barrier(); atomicAdd(count, 1); barrier(); b[i] = count;");
    two_bodies(
        &["the shared variable \"count\""],
        "shared uint count;",
        &body(""),
        &body("if (i == 0) count = 0;"),
    );
}

#[test]
fn an_undefined_variable_passes_through_shared_memory() {
    let body = |start| format!("uint own{start}; tile[i] = own; barrier(); b[i] = tile[63 - i];");
    two_bodies(
        &["the variable \"own\""],
        "shared uint tile[64];",
        &body(""),
        &body(" = i"),
    );
}

#[test]
fn half_of_a_buffer_is_filled() {
    twins(
        "undefined",
        &[
            "invocation (32, 0, 0)",
            "nothing has written, in the buffer \"input\"",
        ],
        |gpu, mended| {
            let input = unwritten_words(gpu, "input");
            gpu.run(|cmd| fill(cmd, input, pick(mended, 128, 256), 0));
            Program::copy(gpu, input, words(gpu, "b")).run(gpu);
        },
    );
}

#[test]
fn a_histogram_is_not_cleared() {
    twins(
        "undefined",
        &["adds to an undefined value", "\"bins\""],
        |gpu, mended| {
            let bins = unwritten_words(gpu, "bins");
            if mended {
                gpu.run(|cmd| fill(cmd, bins, 256, 0));
            }
            Program::on_words(gpu, [words(gpu, "a"), bins], "", "atomicAdd(b[a[i]], 1);").run(gpu);
        },
    );
}

#[test]
fn a_copy_passes_undefined_bytes_on_and_is_itself_no_finding() {
    let phrases = [
        "a copy of bytes that nothing has written, in the buffer \"first\", in the buffer \"second\"",
    ];
    twins("undefined", &phrases, |gpu, mended| {
        let [first, second] = ["first", "second"].map(|label| unwritten_words(gpu, label));
        gpu.run(|cmd| fill(cmd, first, 128, 0));
        gpu.run(|cmd| copy(cmd, first, second));
        let body = pick(mended, "b[i] = a[i];", "b[i] = a[i / 2];");
        Program::on_words(gpu, [second, words(gpu, "b")], "", body).run(gpu);
    });
}

#[test]
fn indirect_parameters_are_written_in_part() {
    twins(
        "undefined",
        &["vkCmdDispatchIndirect is steered by", "\"counts\""],
        |gpu, mended| {
            let counts = unwritten_words(gpu, "counts");
            gpu.run(|cmd| fill(cmd, counts, pick(mended, 4, 12), 1));
            let program = Program::copy(gpu, words(gpu, "a"), words(gpu, "b"));
            gpu.run(|cmd| {
                program.bind(cmd);
                // SAFETY: the buffer is being recorded.
                unsafe { gpu.device.cmd_dispatch_indirect(cmd.raw, counts.raw, 0) };
            });
        },
    );
}

fn show(gpu: &Gpu, picture: Image) {
    let program = Program::show(gpu, picture);
    gpu.render(&Pass::new(image(gpu, "screen")), |cmd| program.draw(cmd));
}

#[test]
fn a_discarded_attachment_is_sampled() {
    twins(
        "undefined",
        &[
            "outputs an undefined value",
            "a store operation has discarded, in the image \"scene\"",
        ],
        |gpu, mended| {
            let scene = image(gpu, "scene");
            gpu.render(
                &pick(mended, Pass::new(scene).discard(), Pass::new(scene)),
                |_| {},
            );
            show(gpu, scene);
        },
    );
}

#[test]
fn a_scope_that_draws_nothing_does_not_load() {
    twins(
        "undefined",
        &["a load operation has discarded"],
        |gpu, mended| {
            let scene = image(gpu, "scene");
            let load = pick(
                mended,
                vk::AttachmentLoadOp::DONT_CARE,
                vk::AttachmentLoadOp::LOAD,
            );
            gpu.run(|cmd| render(cmd, scene, load, || {}));
            show(gpu, scene);
        },
    );
}

#[test]
fn a_transition_from_the_undefined_layout_drops_an_upload() {
    twins(
        "undefined",
        &["since the layout UNDEFINED, in the image \"texture\""],
        |gpu, mended| {
            let texture = image(gpu, "texture");
            let general = vk::ImageLayout::GENERAL;
            let old = pick(mended, vk::ImageLayout::UNDEFINED, general);
            gpu.run(|cmd| _ = cmd.transition(texture, old, general));
            show(gpu, texture);
        },
    );
}

#[test]
fn a_level_that_was_never_made_is_sampled() {
    twins(
        "undefined",
        &["outputs an undefined value"],
        |gpu, mended| {
            let texture = gpu.texture(ImageInfo::new(RGBA8, [16, 16]).mipmapped(), &[0u32; 256]);
            if mended {
                gpu.run(|cmd| _ = cmd.generate_mipmaps(texture));
            }
            show(gpu, texture);
        },
    );
}

#[test]
fn a_position_is_computed_from_nothing() {
    twins(
        "undefined",
        &["Vertex shader", "for vertex 0 of instance 0", "\"offset\""],
        |gpu, mended| {
            let start = pick(mended, "", " = 0.0");
            let source = format!(
                "void main() {{ float offset{start}; gl_Position = vec4(offset, 0, 0, 1); }}"
            );
            let shaders = gpu.shaders(
                &gpu.layout(&[]),
                &[&code(VERTEX, &source), &Code::flat([1.0; 4])],
            );
            gpu.render(&Pass::new(image(gpu, "screen")), |cmd| {
                cmd.bind_shaders(&shaders)
                    .set_state(&State::default())
                    .draw(0..3);
            });
        },
    );
}

#[test]
fn an_image_is_presented_that_nothing_has_drawn() {
    twins_with(
        &[ash::khr::swapchain::NAME],
        "undefined",
        &["vkQueuePresentKHR presents"],
        |gpu, mended| {
            present(gpu, true, |cmd, image| {
                if mended {
                    clear(cmd, image, 0);
                }
            });
        },
    );
}

#[test]
fn the_padding_of_a_tile_is_read_between_two_barriers() {
    twins(
        "undefined",
        &["the shared variable \"tile\""],
        |gpu, mended| {
            let read = pick(mended, "tile[i / 8][i % 8 + 1]", "tile[i / 8][7 - i % 8]");
            let body = format!(
                "tile[i / 8][i % 8] = uvec2(i); barrier(); uvec2 pair = {read}; barrier(); b[i] = pair.y;"
            );
            run_on_words(gpu, "shared uvec2 tile[8][9];", &body);
        },
    );
}
