// three.js on WebGL 2, in a page that has a <canvas> and a <pre>. The result goes into the <pre>.
import * as THREE from "three";
import { EffectComposer } from "three/addons/postprocessing/EffectComposer.js";
import { OutputPass } from "three/addons/postprocessing/OutputPass.js";
import { RenderPass } from "three/addons/postprocessing/RenderPass.js";
import { UnrealBloomPass } from "three/addons/postprocessing/UnrealBloomPass.js";
import { BLOOM, HEIGHT, SAMPLES, WIDTH, build } from "./three_scene.mjs";
import { publish } from "./webgl_report.mjs";

publish((canvas, frames) => {
  const renderer = new THREE.WebGLRenderer({ canvas });
  renderer.debug.onShaderError = (gl, program) => {
    throw new Error(gl.getProgramInfoLog(program));
  };
  const { scene, camera, pose } = build(renderer);
  const target = new THREE.WebGLRenderTarget(WIDTH, HEIGHT, { type: THREE.HalfFloatType, samples: SAMPLES });
  const composer = new EffectComposer(renderer, target);
  composer.addPass(new RenderPass(scene, camera));
  const size = new THREE.Vector2(WIDTH, HEIGHT);
  composer.addPass(new UnrealBloomPass(size, BLOOM.strength, BLOOM.radius, BLOOM.threshold));
  composer.addPass(new OutputPass());
  for (let frame = 1; frame <= frames; frame++) {
    pose(frame / frames);
    composer.render();
  }
  return renderer.getContext();
});
