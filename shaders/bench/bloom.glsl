// The passes of a bloom chain. A macro chooses the shader.

layout(binding = 0) uniform sampler2D source;
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 color;

// A bilinear sample, so many texels away.
vec3 tap(float x, float y) {
    return texture(source, uv + vec2(x, y) / vec2(textureSize(source, 0))).rgb;
}

vec3 diagonal_taps(float reach) {
    return tap(-reach, -reach) + tap(reach, -reach) + tap(-reach, reach) + tap(reach, reach);
}

vec3 axial_taps(float reach) {
    return tap(0.0, -reach) + tap(-reach, 0.0) + tap(reach, 0.0) + tap(0.0, reach);
}

#ifdef LAMPS
// Rows of bright discs on a dim chequered wall.
void main() {
    vec2 grid = uv * vec2(8.0, 4.5);
    vec2 cell = floor(grid);
    vec3 tint = fract((cell.x + cell.y * 8.0 + 1.0) * vec3(0.381, 0.547, 0.723));
    float disc = smoothstep(0.0, 0.02, 0.04 + 0.1 * tint.x - distance(grid, cell + 0.5));
    float wall = 0.01 + 0.03 * mod(cell.x + cell.y, 2.0);
    color = vec4(wall + disc * tint * tint * 30.0, 1.0);
}
#endif

#ifdef DOWNSAMPLE
// Five overlapping boxes from 13 taps.
void main() {
    vec3 outer = diagonal_taps(2.0) / 32.0 + axial_taps(2.0) / 16.0;
    color = vec4((tap(0.0, 0.0) + diagonal_taps(1.0)) / 8.0 + outer, 1.0);
}
#endif

#ifdef UPSAMPLE
// A tent filter of nine taps.
void main() {
    color = vec4((tap(0.0, 0.0) * 4.0 + axial_taps(1.0) * 2.0 + diagonal_taps(1.0)) / 16.0, 0.0);
}
#endif

#ifdef TONE_MAP
layout(binding = 1) uniform sampler2D glow;

void main() {
    vec3 light = texture(source, uv).rgb + texture(glow, uv).rgb * 0.04;
    color = vec4(light / (1.0 + light), 1.0);
}
#endif
