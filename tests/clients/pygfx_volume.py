"""`pygfx_volume.py COUNT FILE` draws COUNT frames of a volume in three ways, and writes the last to FILE as RGBA."""

import sys

import numpy as np
import pygfx
import pylinalg
from numpy.typing import NDArray
from rendercanvas.offscreen import RenderCanvas

SIZE = (640, 360)
SIDE = 48


def gyroid() -> NDArray[np.float32]:
    """Densities from 0 to 1, which fade away outside a ball."""
    z, y, x = np.mgrid[-4 : 4 : SIDE * 1j, -4 : 4 : SIDE * 1j, -4 : 4 : SIDE * 1j]
    wave = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    return ((0.5 + wave / 3) * np.clip(4 - np.sqrt(x * x + y * y + z * z), 0, 1)).astype(np.float32)


def main() -> None:
    frames = int(sys.argv[1])
    canvas = RenderCanvas(size=SIZE, pixel_ratio=1)
    renderer = pygfx.WgpuRenderer(canvas, pixel_ratio=1)
    adapter = renderer.device.adapter.info
    print(f"{adapter['backend_type']} adapter: {adapter['device']}")

    geometry = pygfx.Geometry(grid=pygfx.Texture(gyroid(), dim=3))
    materials = [
        pygfx.VolumeMipMaterial(clim=(0, 1), map=pygfx.cm.inferno),
        pygfx.VolumeIsoMaterial(clim=(0, 1), threshold=0.6, map=pygfx.cm.viridis),
        pygfx.VolumeSliceMaterial(clim=(0, 1), plane=(0, 0.3, 1, 0), map=pygfx.cm.plasma),
    ]
    scene = pygfx.Scene().add(pygfx.Background.from_color("#203040", "#8090a0"))
    turntables = []
    for column, material in enumerate(materials):
        volume = pygfx.Volume(geometry, material)
        volume.local.position = (-SIDE / 2,) * 3
        turntable = pygfx.Group().add(volume)
        turntable.local.x = (column - 1) * SIDE * 1.25
        turntables.append(turntable)
    scene.add(*turntables)
    camera = pygfx.PerspectiveCamera(50, depth_range=(10, 500))
    camera.local.z = SIDE * 3.2

    canvas.request_draw(lambda: renderer.render(scene, camera))
    for frame in range(1, frames + 1):
        for turntable in turntables:
            turntable.local.rotation = pylinalg.quat_from_euler((0.3, 0.6 * frame / frames, 0))
        picture = np.asarray(canvas.draw())
    picture.tofile(sys.argv[2])


if __name__ == "__main__":
    main()
