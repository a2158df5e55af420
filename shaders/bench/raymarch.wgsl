// A sphere melting into a ring, and a box, on a floor, as a distance field with soft shadows.

const SUN: vec3f = vec3f(0.64, 0.6, 0.48);
const FAR: f32 = 20.0;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) screen: vec2f,
}

@vertex
fn vertex(@builtin(vertex_index) index: u32) -> Varyings {
    let corner: vec2f = vec2f(f32(index & 1), f32(index >> 1)) * 4.0 - 1.0;
    return Varyings(vec4f(corner, 0.0, 1.0), corner * vec2f(16.0 / 9.0, -1.0));
}

fn smooth_min(a: f32, b: f32, reach: f32) -> f32 {
    let overlap: f32 = max(reach - abs(a - b), 0.0);
    return min(a, b) - overlap * overlap / (4.0 * reach);
}

fn field(p: vec3f) -> f32 {
    let ball: f32 = length(p - vec3f(-1.0, 1.0, 0.0)) - 0.7;
    let ring: f32 = length(vec2f(length(p.xz + vec2f(1.0, 0.0)) - 1.0, p.y - 0.4)) - 0.25;
    let box: f32 = length(max(abs(p - vec3f(1.5, 0.7, -0.3)) - 0.6, vec3f(0.0))) - 0.1;
    return min(p.y, min(smooth_min(ball, ring, 0.5), box));
}

fn normal_at(p: vec3f) -> vec3f {
    let e: vec2f = vec2f(0.002, 0.0);
    return normalize(vec3f(field(p + e.xyy), field(p + e.yxy), field(p + e.yyx)) - field(p));
}

fn sunlight(p: vec3f) -> f32 {
    var light: f32 = 1.0;
    var t: f32 = 0.05;
    for (var count: i32 = 0; count < 24 && t < 5.0 && light > 0.01; count++) {
        let clearance: f32 = field(p + SUN * t);
        light = min(light, 8.0 * clearance / t);
        t += max(clearance, 0.05);
    }
    return max(light, 0.0);
}

@fragment
fn fragment(@location(0) screen: vec2f) -> @location(0) vec4f {
    let eye: vec3f = vec3f(0.0, 2.0, 4.5);
    let ray: vec3f = normalize(vec3f(screen.x, screen.y - 0.55, -1.9));
    var t: f32 = 0.0;
    for (var count: i32 = 0; count < 64; count++) {
        let clearance: f32 = field(eye + ray * t);
        if clearance < 0.001 * t || t > FAR {
            break;
        }
        t += clearance;
    }
    var color: vec3f = vec3f(0.6, 0.7, 0.9) - ray.y;
    if t < FAR {
        let p: vec3f = eye + ray * t;
        let n: vec3f = normal_at(p);
        let sun: f32 = max(dot(n, SUN), 0.0) * sunlight(p);
        let lit: vec3f = vec3f(0.9, 0.7, 0.5) * sun + vec3f(0.05, 0.08, 0.14) * (1.0 + n.y);
        color = mix(lit, color, smoothstep(5.0, FAR, t));
    }
    return vec4f(sqrt(color), 1.0);
}
