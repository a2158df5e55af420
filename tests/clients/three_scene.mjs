// The scene that three.js draws with either of its renderers: PBR materials, shadows, an anisotropically filtered
// floor, and a lamp that is bright enough to bloom.
import * as THREE from "three";

export const WIDTH = 640;
export const HEIGHT = 360;
export const SAMPLES = 4;
export const BLOOM = { strength: 0.3, radius: 0.3, threshold: 1.5 };

/** @returns {THREE.DataTexture} */
function tiles() {
  const side = 128;
  const texels = Uint8Array.from({ length: side * side * 4 }, (_, at) => {
    const wave = Math.sin((((at >> 2) % side) * Math.PI) / 32) * Math.sin(((at >> 9) * Math.PI) / 32);
    return (at & 3) === 3 ? 255 : 130 - 12 * (at & 3) + 50 * Math.tanh(4 * wave);
  });
  const texture = new THREE.DataTexture(texels, side, side);
  texture.wrapS = texture.wrapT = THREE.RepeatWrapping;
  texture.repeat.set(8, 8);
  texture.magFilter = THREE.LinearFilter;
  texture.minFilter = THREE.LinearMipmapLinearFilter;
  texture.generateMipmaps = true;
  texture.anisotropy = 16;
  texture.colorSpace = THREE.SRGBColorSpace;
  texture.needsUpdate = true;
  return texture;
}

/** @returns {THREE.Group} Knots and balls, from rough paint to polished metal. */
function ring() {
  const shapes = [new THREE.TorusKnotGeometry(0.45, 0.16, 96, 12), new THREE.SphereGeometry(0.7, 32, 24)];
  const group = new THREE.Group();
  for (let index = 0; index < 10; index++) {
    const material = new THREE.MeshPhysicalMaterial({
      color: new THREE.Color().setHSL(index / 10, 0.7, 0.5),
      metalness: (index % 3) * 0.4,
      roughness: 0.3 + index * 0.05,
      clearcoat: index % 2,
      clearcoatRoughness: 0.3,
    });
    const mesh = new THREE.Mesh(shapes[index % 2], material);
    mesh.position.setFromCylindricalCoords(3.4, (index * Math.PI) / 5, 0.9);
    mesh.castShadow = mesh.receiveShadow = true;
    group.add(mesh);
  }
  return group;
}

/**
 * Also sets the renderer up for it. `pose` takes the share of the frames that have been drawn.
 * @param {THREE.WebGLRenderer | import("three/webgpu").WebGPURenderer} renderer
 * @returns {{scene: THREE.Scene, camera: THREE.Camera, pose: (progress: number) => void}}
 */
export function build(renderer) {
  renderer.setSize(WIDTH, HEIGHT, false);
  renderer.shadowMap.enabled = true;
  renderer.toneMapping = THREE.ACESFilmicToneMapping;

  const floor = new THREE.Mesh(new THREE.PlaneGeometry(40, 40), new THREE.MeshStandardMaterial({ map: tiles() }));
  floor.rotation.x = -Math.PI / 2;
  floor.receiveShadow = true;

  const sun = new THREE.DirectionalLight(0xfff0e0, 2.5);
  sun.position.set(-6, 8, 4);
  sun.castShadow = true;
  sun.shadow.mapSize.set(1024, 1024);
  sun.shadow.normalBias = 0.04;

  const glowing = new THREE.MeshStandardMaterial({ emissive: 0xff8030, emissiveIntensity: 8 });
  const lamp = new THREE.Mesh(new THREE.SphereGeometry(0.35), glowing).add(new THREE.PointLight(0xff8030, 12));
  lamp.position.y = 1.6;

  const objects = ring();
  const scene = new THREE.Scene().add(floor, sun, lamp, objects, new THREE.HemisphereLight(0xa0c0ff, 0x403020, 0.8));
  scene.background = new THREE.Color(0x203050);
  const camera = new THREE.PerspectiveCamera(45, WIDTH / HEIGHT, 0.5, 60);
  camera.position.set(0, 3.6, 8.5);
  camera.lookAt(0, 0.6, 0);
  return { scene, camera, pose: (progress) => objects.rotation.set(0, progress, 0) };
}
