//! Device-generated commands: the rules on execution sets, and what a stream may and may not name.

use crate::scene::*;
use harness::bytemuck::cast;
use harness::*;

const GRAPHICS: vk::ShaderStageFlags =
    vk::ShaderStageFlags::from_raw(VERTEX.as_raw() | FRAGMENT.as_raw());

fn gpu() -> Gpu {
    Gpu::with_extensions(GENERATED_COMMANDS)
}

/// A row of pixels.
/// Each sequence draws a point at the pixel of its number, moved right by its vertex's index.
struct Row<'a> {
    gpu: &'a Gpu,
    layout: Layout,
    target: Image,
    vertex: Code,
}

fn points() -> State<'static> {
    State {
        topology: vk::PrimitiveTopology::POINT_LIST,
        ..State::default()
    }
}

impl Row<'_> {
    fn new(gpu: &Gpu, width: u32) -> Row<'_> {
        let source = format!(
            "layout(push_constant) uniform Push {{ int sequence; }};
            void main() {{
                gl_Position = vec4((float(sequence + gl_VertexIndex) + 0.5) / {width}.0 * 2.0 - 1.0, 0.0, 0.0, 1.0);
                gl_PointSize = 1.0;
            }}"
        );
        let target = gpu.image(ImageInfo::new(RGBA8, [width, 1]));
        Row {
            gpu,
            layout: gpu.layout(&[]),
            target,
            vertex: Code::glsl(VERTEX, &source),
        }
    }

    /// The vertex shader, then red, green and blue.
    fn shaders(&self) -> Vec<Shader> {
        self.gpu.bindable_shaders(
            &self.layout,
            &[
                &self.vertex,
                &Code::flat(RED),
                &Code::flat(GREEN),
                &Code::flat(BLUE),
            ],
        )
    }

    /// One sequence for each pair of a vertex and a fragment shader's index.
    fn stream(&self, set: ExecutionSet, indices: &[[u32; 2]]) -> Stream {
        let sequences: Vec<_> = indices
            .iter()
            .map(|&[vertex, fragment]| [vertex, fragment, 0, 1, 1, 0, 0])
            .collect();
        let tokens = [Token::Shaders, Token::SequenceIndex(0), Token::Draw];
        self.gpu.stream(
            &self.layout,
            GRAPHICS,
            set,
            &tokens,
            self.gpu.buffer(&sequences),
        )
    }

    fn record(&self, cmd: &Commands, initial: &[Shader], stream: Stream) {
        cmd.render(&Pass::new(self.target), |cmd| {
            cmd.set_state(&points())
                .bind_shaders(initial)
                .execute_generated(stream);
        });
    }

    fn sketch(&self) -> String {
        sketch(self.gpu, self.target).remove(0)
    }

    fn draw(&self, initial: &[Shader], stream: Stream) -> String {
        self.gpu.run(|cmd| self.record(cmd, initial, stream));
        self.sketch()
    }
}

#[test]
fn a_shader_sits_at_any_index_whatever_its_stage() {
    let gpu = gpu();
    let row = Row::new(&gpu, 5);
    let shaders = row.shaders();
    let set = gpu.shader_set(&shaders[..2], 100);
    [(0, 2), (99, 0), (40, 3)]
        .into_iter()
        .for_each(|(index, shader)| gpu.put_shader(set, index, shaders[shader]));
    let stream = row.stream(set, &[[99, 0], [99, 1], [99, 40], [99, 0], [99, 1]]);
    assert_eq!(row.draw(&shaders[..2], stream), "grbgr");
}

#[test]
fn a_set_of_pipelines_is_chosen_from_and_a_count_buffer_is_clamped() {
    let gpu = gpu();
    let row = Row::new(&gpu, 5);
    let state = State {
        bindable: true,
        ..points()
    };
    let [red, green] = [RED, GREEN].map(|color| {
        gpu.pipeline(
            &row.layout,
            &[&row.vertex, &Code::flat(color)],
            &state,
            &Pass::new(row.target),
        )
    });
    let set = gpu.pipeline_set(red, 8);
    gpu.put_pipeline(set, 7, green);
    let (sequences, count) = (
        gpu.buffer(&[7u32, 0, 7, 0].map(|index| [index, 0, 1, 1, 0, 0])),
        gpu.buffer(&[0u32]),
    );
    let tokens = [Token::Pipeline, Token::SequenceIndex(0), Token::Draw];
    let stream = gpu
        .stream(&row.layout, GRAPHICS, set, &tokens, sequences)
        .counted(&gpu, count);
    for (wanted, expected) in [(0u32, "....."), (3, "grg.."), (5, "grgr.")] {
        gpu.write(count, &[wanted]);
        gpu.render(&Pass::new(row.target), |cmd| {
            _ = cmd.bind_pipeline(red).execute_generated(stream)
        });
        assert_eq!(row.sketch(), expected);
    }
}

#[test]
fn a_bad_index_skips_its_sequence_with_a_line_in_the_log() {
    let child = Child::new(|_| {
        let gpu = gpu();
        let row = Row::new(&gpu, 6);
        let shaders = row.shaders();
        let set = gpu.shader_set(&shaders[..2], 3);
        gpu.put_shader(set, 3, shaders[2]);
        row.draw(
            &shaders[..2],
            row.stream(
                set,
                &[[0, 1], [0, 3], [0, 2], [1, 1], [u32::MAX, 1], [0, 1]],
            ),
        )
        .into_bytes()
    });
    let outcome = child.run(&[], &[]);
    assert_eq!(outcome.output, b"r....r");
    let expected = [
        "scoria: skipped an update: index 3 is past the end of an execution set of 3",
        "scoria: skipped generated sequence 1: index 3 is past the end of an execution set of 3",
        "scoria: skipped generated sequence 2: entry 2 of the execution set is empty",
        "scoria: skipped generated sequence 3: entry 1 of the execution set is no Vertex shader",
        "scoria: skipped generated sequence 4: index 4294967295 is past the end of an execution set of 3",
    ];
    assert_eq!(outcome.log.lines().collect::<Vec<_>>(), expected);
}

#[test]
fn an_unused_entry_is_rewritten_while_commands_run() {
    let gpu = gpu();
    let row = Row::new(&gpu, 2);
    let shaders = row.shaders();
    let set = gpu.shader_set(&shaders[..2], 3);
    let (running, later) = (
        row.stream(set, &[[0, 1]; 20_000]),
        row.stream(set, &[[0, 1], [0, 2]]),
    );
    let commands = [gpu.record(|cmd| row.record(cmd, &shaders[..2], running))];
    // SAFETY: the buffer is recorded, and the fence is this device's.
    unsafe {
        let fence = gpu.own(
            gpu.device.create_fence(&Default::default(), None),
            ash::Device::destroy_fence,
        );
        gpu.device
            .queue_submit(
                gpu.queue,
                &[vk::SubmitInfo::default().command_buffers(&commands)],
                fence,
            )
            .unwrap();
        while !gpu.device.get_fence_status(fence).unwrap() {
            shaders[2..]
                .iter()
                .for_each(|&shader| gpu.put_shader(set, 2, shader));
        }
    }
    assert_eq!(row.sketch(), "rr");
    for (shader, expected) in [(2, "rg"), (3, "rb")] {
        gpu.put_shader(set, 2, shaders[shader]);
        assert_eq!(row.draw(&shaders[..2], later), expected);
    }
}

#[test]
fn a_stream_and_its_count_come_from_an_earlier_dispatch() {
    let gpu = gpu();
    let (sequences, count, digits) = (
        gpu.buffer(&[[9u32; 5]; 4]),
        gpu.buffer(&[0u32]),
        gpu.buffer(&[0u32; 4]),
    );
    let set = gpu.set(&[sequences, count, digits].map(Descriptor::Storage));
    let compute = |body: &str| {
        let declarations =
            "layout(binding = 0) buffer A { uint stream[]; }; layout(binding = 1) buffer B { uint count; };
            layout(binding = 2) buffer C { uint digits[]; }; layout(push_constant) uniform Push { uint place; };";
        Code::glsl(COMPUTE, &format!("{declarations} void main() {{ {body} }}"))
    };
    let write = "for (count = 0; count < 3; count++) {
        uint words[5] = uint[](count & 1, 3 - count, count + 1, 1, 1);
        for (uint word = 0; word < 5; word++) stream[count * 5 + word] = words[word];
    }";
    let [write, ones, tens] = [
        write,
        "atomicAdd(digits[place], 1);",
        "atomicAdd(digits[place], 10);",
    ]
    .map(compute);
    let shaders = gpu.bindable_shaders(&set.layout, &[&write, &ones, &tens]);
    let choices = gpu.shader_set(&shaders[1..2], 2);
    gpu.put_shader(choices, 1, shaders[2]);
    let tokens = [Token::Shaders, Token::Push(4), Token::Dispatch];
    let stream = gpu
        .stream(&set.layout, COMPUTE, choices, &tokens, sequences)
        .counted(&gpu, count);
    gpu.run(|cmd| {
        cmd.bind_set(set)
            .bind_shaders(&shaders[..1])
            .dispatch([1; 3]);
        cmd.bind_shaders(&shaders[1..2]).execute_generated(stream);
    });
    assert_eq!(gpu.read::<u32>(digits), [0, 3, 20, 1]);
}

#[test]
fn buffers_are_named_by_address_and_an_address_of_no_buffer_is_not_followed() {
    let child = Child::new(|_| {
        let gpu = gpu();
        let row = Row::new(&gpu, 8);
        let shaders = row.shaders();
        let set = gpu.shader_set(&shaders[..2], 2);
        let indices: [u32; 2] = cast(gpu.address(gpu.buffer(&[7u16, 0, 2, 5])));
        let draws: [u32; 2] =
            cast(gpu.address(gpu.buffer(&[1u32, 2, 3].map(|first| [1, 1, first, 0, 0]))));
        let sequence = |[a, b]: [u32; 2], kind, [c, d]: [u32; 2], stride| {
            [0, 1, 0, a, b, 8, kind, c, d, stride, 3]
        };
        let sequences = [
            sequence([64, 0], 0, draws, 20),
            sequence(indices, 0, draws, 20),
            sequence(indices, 5, draws, 20),
            sequence(indices, 0, draws, 1 << 20),
        ];
        let tokens = [
            Token::Shaders,
            Token::SequenceIndex(0),
            Token::IndexBuffer,
            Token::DrawIndexedCount,
        ];
        let stream = gpu
            .stream(&row.layout, GRAPHICS, set, &tokens, gpu.buffer(&sequences))
            .max_draws(2);
        row.draw(&shaders[..2], stream).into_bytes()
    });
    let outcome = child.run(&[], &[]);
    assert_eq!(outcome.output, b".r.r....");
    let expected = [
        "sequence 0: the data at 0x40 does",
        "sequence 2: 5 is no type of index",
        "sequence 3: the data at",
    ];
    assert_eq!(outcome.log.lines().count(), 3, "{}", outcome.log);
    assert!(
        outcome
            .log
            .lines()
            .zip(expected)
            .all(|(line, part)| line.contains(part)),
        "{}",
        outcome.log
    );
}

#[test]
fn going_back_to_a_shader_takes_the_state_that_was_set_in_between() {
    let gpu = gpu();
    let row = Row::new(&gpu, 4);
    let shaders = row.shaders();
    gpu.render(&Pass::new(row.target), |cmd| {
        cmd.set_state(&points())
            .push(&row.layout, &0u32)
            .bind_shaders(&shaders[..2])
            .draw(0..1);
        cmd.bind_shaders(&shaders[2..3])
            .draw(1..2)
            .scissor([3, 0], [1, 1])
            .draw(0..1);
        cmd.bind_shaders(&shaders[1..2]).draw(0..4);
    });
    assert_eq!(row.sketch(), "rg.r");
}

#[test]
fn a_skipped_sequence_has_bound_nothing() {
    let gpu = gpu();
    let row = Row::new(&gpu, 4);
    let shaders = row.shaders();
    let set = gpu.shader_set(&shaders[..2], 4);
    let beside = Code::glsl(
        VERTEX,
        "void main() { gl_Position = vec4(9, 9, 0, 1); gl_PointSize = 1.0; }",
    );
    gpu.put_shader(set, 2, gpu.bindable_shaders(&row.layout, &[&beside])[0]);
    assert_eq!(
        row.draw(
            &shaders[..2],
            row.stream(set, &[[2, 1], [0, 3], [0, 1], [0, 1]])
        ),
        "..rr"
    );
}
