// `node three_dawn.mjs COUNT FILE` draws COUNT frames with three.js on Dawn, and writes the last to FILE as RGBA.
import { writeFileSync } from "node:fs";
import { bloom } from "three/addons/tsl/display/BloomNode.js";
import { pass } from "three/tsl";
import * as THREE from "three/webgpu";
import { create, globals } from "webgpu";
import { BLOOM, HEIGHT, SAMPLES, WIDTH, build } from "./three_scene.mjs";

const frames = Number(process.argv[2]);

/** @param {string} reason */
function fail(reason) {
  console.error(reason);
  process.exit(1);
}

// What three.js expects of a browser. It counts frames in its animation callback, which the loop below calls.
/** @type {FrameRequestCallback} */
let animate = () => {};
const gpu = create(["backend=vulkan"]);
Object.assign(globalThis, globals, {
  self: globalThis,
  requestAnimationFrame: (/** @type {FrameRequestCallback} */ callback) => (animate = callback),
});
Object.defineProperty(globalThis, "navigator", { value: { gpu, userAgent: "" } });

const adapter = await gpu.requestAdapter();
if (adapter === null) fail("there is no adapter");
console.log(`adapter: ${adapter.info.device} (${adapter.info.description})`);
const device = await adapter.requestDevice({ requiredFeatures: [...adapter.features] });
device.addEventListener("uncapturederror", (event) => fail(event.error.message));

const renderer = new THREE.WebGPURenderer({ device, canvas: { width: WIDTH, height: HEIGHT } });
await renderer.init();
const { scene, camera, pose } = build(renderer);
const color = pass(scene, camera, { samples: SAMPLES }).getTextureNode();
const glow = bloom(color, BLOOM.strength, BLOOM.radius, BLOOM.threshold);
const pipeline = new THREE.RenderPipeline(renderer, color.add(glow));
const target = new THREE.RenderTarget(WIDTH, HEIGHT);
renderer.setRenderTarget(target);
for (let frame = 1; frame <= frames; frame++) {
  animate(frame);
  pose(frame / frames);
  pipeline.render();
}
writeFileSync(process.argv[3], await renderer.readRenderTargetPixelsAsync(target, 0, 0, WIDTH, HEIGHT));
// Dawn would keep the process alive.
process.exit(0);
