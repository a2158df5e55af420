// How a page hands its picture to `cargo xtask clients`, which reads the text of the page.

/** @typedef {(canvas: HTMLCanvasElement, frames: number) => WebGLRenderingContext | WebGL2RenderingContext} Scene */

/**
 * @param {Scene} scene
 * @returns {string} The renderer and the pixels, each on its line.
 */
function describe(scene) {
  const canvas = document.querySelector("canvas");
  const gl = scene(canvas, Number(canvas.dataset.frames));
  const pixels = new Uint8Array(canvas.width * canvas.height * 4);
  gl.readPixels(0, 0, canvas.width, canvas.height, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  const error = gl.getError();
  if (error !== gl.NO_ERROR) throw new Error(`GL error ${error}`);
  const renderer = gl.getParameter(gl.getExtension("WEBGL_debug_renderer_info").UNMASKED_RENDERER_WEBGL);
  const digits = Array.from(pixels, (byte) => byte.toString(16).padStart(2, "0")).join("");
  return `renderer: ${renderer}\npixels: ${digits}\n`;
}

/**
 * Draws the scene on the page's canvas, and puts the result into its <pre>.
 * @param {Scene} scene
 */
export function publish(scene) {
  const report = document.querySelector("pre");
  // Laying out so long a line would take longer than the scene.
  report.hidden = true;
  try {
    report.textContent = describe(scene);
  } catch (error) {
    report.textContent = `the scene failed: ${error.message}\n`;
  }
}
