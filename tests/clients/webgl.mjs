// Scenes for `cargo xtask clients`. The canvas's title is the kind of context.
import { publish } from "./webgl_report.mjs";

/**
 * @param {WebGLRenderingContext | WebGL2RenderingContext} gl
 * @param {[string, string]} sources The vertex and the fragment shader.
 * @param {string[]} captured Outputs for transform feedback.
 * @returns {WebGLProgram}
 */
function link(gl, sources, captured = []) {
  const program = gl.createProgram();
  [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].forEach((stage, index) => {
    const shader = gl.createShader(stage);
    gl.shaderSource(shader, sources[index]);
    gl.compileShader(shader);
    if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
    gl.attachShader(program, shader);
  });
  if (captured.length > 0) gl.transformFeedbackVaryings(program, captured, gl.INTERLEAVED_ATTRIBS);
  gl.bindAttribLocation(program, 0, "given");
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
  return program;
}

/**
 * @param {WebGLRenderingContext | WebGL2RenderingContext} gl
 * @param {number} target
 * @param {ArrayBufferView} data
 * @returns {WebGLBuffer}
 */
function buffer(gl, target, data) {
  const made = gl.createBuffer();
  gl.bindBuffer(target, made);
  gl.bufferData(target, data, gl.DYNAMIC_DRAW);
  return made;
}

/**
 * A lit, mipmapped torus that turns.
 * @param {WebGLRenderingContext} gl
 * @param {number} frames
 */
function torus(gl, frames) {
  const cells = 96;
  const program = link(gl, [
    `attribute vec2 given; uniform float angle; varying vec3 normal; varying vec2 uv;
     void main() {
       vec2 a = given * 6.2831853;
       vec3 ring = vec3(cos(a.x), sin(a.x), 0);
       normal = ring * cos(a.y) + vec3(0, 0, sin(a.y));
       mat3 turn = mat3(1, 0, 0, 0, cos(angle), sin(angle), 0, -sin(angle), cos(angle));
       vec3 p = turn * (ring + normal * 0.45) - vec3(0, 0, 3);
       normal = turn * normal;
       uv = given * vec2(3, 1);
       gl_Position = vec4(p.x * 1.2, p.y * 2.13, -p.z - 1.0, -p.z);
     }`,
    `precision highp float; uniform sampler2D pattern; varying vec3 normal; varying vec2 uv;
     void main() {
       float light = max(dot(normalize(normal), vec3(0.36, 0.48, 0.8)), 0.0);
       gl_FragColor = vec4(texture2D(pattern, uv).rgb * (0.2 + light * 0.8) + pow(light, 40.0) * 0.4, 1);
     }`,
  ]);
  const points = [];
  for (let cell = 0; cell < cells * cells; cell++) {
    for (const corner of [0, 1, 2, 2, 1, 3]) {
      points.push(((cell % cells) + (corner & 1)) / cells, (Math.floor(cell / cells) + (corner >> 1)) / cells);
    }
  }
  buffer(gl, gl.ARRAY_BUFFER, new Float32Array(points));
  gl.vertexAttribPointer(0, 2, gl.FLOAT, false, 0, 0);
  const texels = Uint8Array.from({ length: 128 * 128 * 4 }, (_, at) => {
    return 160 + 90 * Math.sin((at >> 2) * Math.PI / 16 + (at & 3)) * Math.cos((at >> 9) * Math.PI / 16);
  });
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, 128, 128, 0, gl.RGBA, gl.UNSIGNED_BYTE, texels);
  gl.generateMipmap(gl.TEXTURE_2D);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  for (let frame = 1; frame <= frames; frame++) {
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniform1f(gl.getUniformLocation(program, "angle"), -frame / frames);
    gl.drawArrays(gl.TRIANGLES, 0, points.length / 2);
  }
}

/**
 * Particles that transform feedback moves, drawn as instances with a uniform block and a 3D texture.
 * @param {WebGL2RenderingContext} gl
 * @param {number} frames
 */
function particles(gl, frames) {
  const count = 3000;
  const head = "#version 300 es\nprecision highp float;\n";
  const moving = link(
    gl,
    [
      `${head} in vec2 given; out vec2 moved;
       void main() { moved = given + vec2(-given.y, given.x) * 0.04 * (1.0 - length(given)); }`,
      `${head} void main() {}`,
    ],
    ["moved"],
  );
  const drawing = link(gl, [
    `${head} in vec2 given; uniform Sizes { vec4 size; }; out vec2 corner; flat out float shade;
     void main() {
       corner = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0;
       shade = float(gl_InstanceID % 50) / 50.0;
       gl_Position = vec4(given + corner * size.xy, 0, 1);
     }`,
    `${head} uniform highp sampler3D palette; in vec2 corner; flat in float shade; out vec4 color;
     void main() {
       color = vec4(texture(palette, vec3(corner * 0.3 + 0.5, shade)).rgb, smoothstep(0.0, 0.4, 1.0 - length(corner)));
     }`,
  ]);
  const start = Float32Array.from({ length: count * 2 }, (_, at) => {
    const index = at >> 1;
    return (index / count) * Math.sin((index % 5) * 1.2566 + Math.sin(index) * 0.2 + (at & 1) * 1.5708);
  });
  const places = [0, 1].map(() => buffer(gl, gl.ARRAY_BUFFER, start));
  gl.bindBufferBase(gl.UNIFORM_BUFFER, 0, buffer(gl, gl.UNIFORM_BUFFER, new Float32Array([0.025, 0.044, 0, 0])));
  gl.bindTexture(gl.TEXTURE_3D, gl.createTexture());
  const texels = Uint8Array.from({ length: 4 * 4 * 4 * 4 }, (_, at) => 150 + 100 * Math.sin((at >> 6) * 1.7 + (at & 3) * 2 + at / 40));
  gl.texImage3D(gl.TEXTURE_3D, 0, gl.RGBA8, 4, 4, 4, 0, gl.RGBA, gl.UNSIGNED_BYTE, texels);
  gl.texParameteri(gl.TEXTURE_3D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
  gl.enable(gl.BLEND);
  gl.blendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ZERO, gl.ONE);

  /** @type {(program: WebGLProgram, from: WebGLBuffer, divisor: number) => void} */
  const use = (program, from, divisor) => {
    gl.useProgram(program);
    gl.bindBuffer(gl.ARRAY_BUFFER, from);
    gl.vertexAttribPointer(0, 2, gl.FLOAT, false, 0, 0);
    gl.vertexAttribDivisor(0, divisor);
  };
  for (let frame = 0; frame < frames; frame++) {
    use(moving, places[0], 0);
    gl.bindBufferBase(gl.TRANSFORM_FEEDBACK_BUFFER, 0, places[1]);
    gl.enable(gl.RASTERIZER_DISCARD);
    gl.beginTransformFeedback(gl.POINTS);
    gl.drawArrays(gl.POINTS, 0, count);
    gl.endTransformFeedback();
    gl.disable(gl.RASTERIZER_DISCARD);
    gl.bindBufferBase(gl.TRANSFORM_FEEDBACK_BUFFER, 0, null);
    places.reverse();
    use(drawing, places[0], 1);
    gl.clear(gl.COLOR_BUFFER_BIT);
    gl.drawArraysInstanced(gl.TRIANGLE_STRIP, 0, 4, count);
  }
}

publish((canvas, frames) => {
  const gl = canvas.getContext(canvas.title, { antialias: true });
  if (gl === null) throw new Error(`there is no ${canvas.title} context`);
  gl.clearColor(0.1, 0.12, 0.2, 1);
  gl.enableVertexAttribArray(0);
  (canvas.title === "webgl2" ? particles : torus)(gl, frames);
  return gl;
});
