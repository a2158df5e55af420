//! The instructions of ray queries.

use super::*;

/// Runs `body` for each whole `x` below `count`, and gives the `result` of each.
/// `START` begins a query along z.
fn results(gpu: &Gpu, scene: Structure, count: u32, body: &str) -> Vec<[f32; 4]> {
    let source = format!(
        "#extension GL_EXT_ray_query : require
        #define START(query, flags, mask) rayQueryInitializeEXT(query, scene, flags, mask, vec3(x, 0, 0), 0.0, vec3(0, 0, 1), 64.0)
        layout(binding = 0) uniform accelerationStructureEXT scene;
        layout(location = 0) out vec4 result;
        void main() {{
            int x = int(gl_FragCoord.x);
            result = vec4(0.0);
            {body}
        }}"
    );
    let (target, set) = (
        gpu.image(ImageInfo::new(RGBA32F, [count, 1])),
        gpu.set(&[Descriptor::Structure(scene)]),
    );
    let shaders = gpu.shaders(
        &set.layout,
        &[&Code::fullscreen(), &Code::glsl(FRAGMENT, &source)],
    );
    gpu.render(&Pass::new(target), |cmd| {
        _ = cmd
            .bind_shaders(&shaders)
            .bind_set(set)
            .set_state(&State::default())
            .draw(0..3)
    });
    gpu.pixels(target)
}

#[test]
fn a_hit_knows_its_place_and_its_instance() {
    let gpu = gpu();
    let mesh = gpu.structure(&[
        opaque(&gpu, &[sail(9.0, 1.0)]),
        opaque(&gpu, &[sail(8.0, 1.0), sail(0.0, 1.0)]),
    ]);
    let stretched = [
        [1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, 0.0],
        [0.0, 0.0, 2.0, 3.0],
    ];
    let scene = gpu.scene(&[Instance::of(mesh)
        .placed(stretched)
        .custom_index(77)
        .record_offset(5)]);
    let body = "rayQueryEXT q;
        rayQueryInitializeEXT(q, scene, 0, 0xff, vec3(0.0), 0.0, vec3(0, 0, 1), 64.0);
        rayQueryProceedEXT(q);
        #define GET(what) rayQueryGetIntersection##what##EXT(q, true)
        if (x == 0) result = vec4(GET(T), GET(Barycentrics), GET(FrontFace));
        if (x == 1) result = vec4(GET(InstanceCustomIndex), GET(InstanceShaderBindingTableRecordOffset), GET(GeometryIndex), GET(PrimitiveIndex));
        if (x == 2) result = vec4(GET(ObjectRayOrigin).z, GET(ObjectRayDirection).z, GET(ObjectToWorld)[3].z, GET(WorldToObject)[2].z);";
    assert_eq!(
        results(&gpu, scene, 3, body),
        [
            [5.0, 0.25, 0.5, 1.0],
            [77.0, 5.0, 1.0, 1.0],
            [-1.5, 0.5, 3.0, 0.5]
        ]
    );
}

#[test]
fn flags_and_masks_choose_among_hits() {
    let gpu = gpu();
    let wall = |z: f32| [[-99.0, -9.0, z], [0.0, 99.0, z], [99.0, -9.0, z]];
    let ([a, b, c], of) = (wall(2.0), |geometry| {
        Instance::of(gpu.structure(&[geometry]))
    });
    let scene = gpu.scene(&[
        of(opaque(&gpu, &[wall(1.0)])).mask(1),
        of(opaque(&gpu, &[[a, c, b]])).mask(2),
        of(opaque(&gpu, &[wall(3.0)]).translucent()).mask(4),
    ]);
    let body = "uint flags[] = {0, 0, gl_RayFlagsCullFrontFacingTrianglesEXT, gl_RayFlagsCullBackFacingTrianglesEXT,
            gl_RayFlagsCullOpaqueEXT, gl_RayFlagsCullNoOpaqueEXT, gl_RayFlagsOpaqueEXT};
        uint masks[] = {7, 6, 7, 6, 7, 4, 4};
        rayQueryEXT q;
        START(q, flags[x], masks[x]);
        while (rayQueryProceedEXT(q)) {
            result.y = float(rayQueryGetIntersectionTEXT(q, false) == 3.0 && x >= 3);
            rayQueryConfirmIntersectionEXT(q);
        }
        result.x = rayQueryGetIntersectionTypeEXT(q, true) == 0 ? -1.0 : rayQueryGetIntersectionTEXT(q, true);";
    let found: Vec<_> = results(&gpu, scene, 7, body)
        .iter()
        .map(|result| (result[0], result[1] != 0.0))
        .collect();
    assert_eq!(
        found,
        [
            (1.0, false),
            (2.0, false),
            (2.0, false),
            (3.0, true),
            (3.0, true),
            (-1.0, false),
            (3.0, false)
        ]
    );
}

#[test]
fn queries_in_an_array_take_turns_through_boxes() {
    let gpu = gpu();
    let boxes: Vec<_> = (0..20)
        .map(|z| [-1.0, -1.0, z as f32, 99.0, 1.0, z as f32 + 1.0])
        .collect();
    let scene = scene_of(&gpu, &[Geometry::boxes(gpu.ray_buffer(&boxes))]);
    // The query `i` finds something in the middle of each box from `x + i` on.
    let body = "rayQueryEXT all[4];
        for (int i = 0; i < 4; i++) START(all[(i + x) % 4], 0, 0xff);
        for (int turn = 0; turn < 100; turn++) {
            int i = turn % 4;
            if (rayQueryProceedEXT(all[i])) {
                int box = rayQueryGetIntersectionPrimitiveIndexEXT(all[i], false);
                if (box >= x + i) rayQueryGenerateIntersectionEXT(all[i], box + 0.5);
            }
        }
        for (int i = 0; i < 4; i++) result[i] = rayQueryGetIntersectionTEXT(all[i], true);";
    let expected: Vec<_> = (0..17)
        .map(|x| [0.5, 1.5, 2.5, 3.5].map(|t| t + x as f32))
        .collect();
    assert_eq!(results(&gpu, scene, 17, body), expected);
}

#[test]
fn a_query_without_a_hit_or_a_start_reads_as_zero() {
    let gpu = gpu();
    let body = "rayQueryEXT q;
        if (x == 0) START(q, 0, 0xff);
        result = vec4(rayQueryProceedEXT(q), rayQueryGetIntersectionInstanceIdEXT(q, true),
            rayQueryGetIntersectionObjectToWorldEXT(q, true)[0].x, 1.0);";
    assert_eq!(
        results(
            &gpu,
            scene_of(&gpu, &[opaque(&gpu, &[sail(9.0, 1.0)])]),
            2,
            body
        ),
        [[0.0, 0.0, 0.0, 1.0]; 2]
    );
}
