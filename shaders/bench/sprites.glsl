// Soft discs on a spiral, one for each instance. Their corners are captured. The stage is chosen by a macro.

#ifdef VERTEX
layout(location = 0) out vec2 corner;
layout(location = 1) flat out float shade;
layout(location = 2, xfb_buffer = 0, xfb_offset = 0) out vec2 place;

void main() {
    float number = gl_InstanceIndex, angle = fract(number * 0.381966) * 6.283185;
    corner = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2.0 - 1.0;
    shade = fract(number * 0.013);
    place = vec2(cos(angle), sin(angle)) * sqrt(number) * 0.009 + corner * vec2(0.009, 0.016);
    gl_Position = vec4(place, 0.0, 1.0);
}
#endif

#ifdef FRAGMENT
layout(binding = 0) uniform texture2D palette;
layout(binding = 1) uniform sampler bilinear;
layout(location = 0) in vec2 corner;
layout(location = 1) flat in float shade;
layout(location = 0) out vec4 color;

void main() {
    vec3 tint = texture(sampler2D(palette, bilinear), corner * 0.1 + shade).rgb;
    color = vec4(tint, smoothstep(0.0, 0.4, 1.0 - length(corner)));
}
#endif
