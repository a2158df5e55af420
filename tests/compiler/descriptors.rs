//! Bindings that a shader names and its layout lacks.

use crate::*;

const ABSENT: &str = "layout(binding = 1) uniform sampler2D textures[4];
    layout(binding = 2) buffer Extra { uint extra[]; } extras[2];
    layout(set = 3, binding = 0, r32ui) uniform uimage2D picture;
    void main() {
        if (data[id] == 0) return;
        extras[id & 1].extra[0] = 9;
        imageStore(picture, ivec2(0), uvec4(9));
        data[id] = 100 + extras[id & 1].extra[0] + extras[0].extra.length() + imageLoad(picture, ivec2(0)).x
            + uint(textureLod(textures[data[4]], vec2(0.5), 0).x) + textureSize(textures[1], 0).x;
    }";

#[test]
fn an_absent_binding_reads_as_null_descriptors() {
    in_each_configuration(|gpu| {
        assert_eq!(
            compute(gpu, &kernel(4, ABSENT), &[0, 1, 1, 0, 3]),
            [0, 100, 100, 0, 3]
        )
    });
}

#[test]
fn each_absent_binding_earns_one_warning() {
    let child = Child::new(|_| {
        compute(&Gpu::new(), &kernel(4, ABSENT), &[0; 5]);
        vec![]
    });
    let log = child
        .run(&[("SCORIA_LOG", "warn"), ("SCORIA_HOT", "always")], &[])
        .log;
    let bindings = [
        "binding 1 of set 0",
        "binding 2 of set 0",
        "binding 0 of set 3",
    ];
    assert!(
        log.lines().count() == 3 && bindings.iter().all(|binding| log.contains(binding)),
        "{log}"
    );
}
