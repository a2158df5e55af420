"""`qt_quick3d.py COUNT FILE` draws COUNT frames with Qt Quick 3D, and writes the last to FILE as RGBA."""

import sys
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QGuiApplication, QImage
from PySide6.QtQml import QQmlComponent, QQmlEngine
from PySide6.QtQuick import QQuickWindow, QSGRendererInterface

SCENE = b"""
import QtQuick
import QtQuick3D

Window {
    id: window
    property real turn: 0
    width: 640; height: 360; visible: true

    View3D {
        anchors.fill: parent
        environment: SceneEnvironment {
            backgroundMode: SceneEnvironment.Color; clearColor: "#304860"
            antialiasingMode: SceneEnvironment.MSAA; antialiasingQuality: SceneEnvironment.High
            aoEnabled: true; aoStrength: 60; aoDistance: 20; aoDither: false
        }
        PerspectiveCamera { position: Qt.vector3d(0, 260, 480); eulerRotation.x: -30; clipFar: 2000 }
        DirectionalLight {
            eulerRotation: Qt.vector3d(-50, -50, 0); ambientColor: "#404048"
            castsShadow: true; shadowFactor: 80; shadowBias: 15; shadowMapQuality: Light.ShadowMapQualityHigh
        }
        PointLight { position: Qt.vector3d(0, 150, 0); color: "#ffb070"; brightness: 4 }
        Model {
            source: "#Rectangle"; eulerRotation.x: -90; scale: Qt.vector3d(10, 10, 1)
            materials: PrincipledMaterial {
                roughness: 0.7
                baseColorMap: Texture {
                    scaleU: 6; scaleV: 6; generateMipmaps: true; mipFilter: Texture.Linear
                    sourceItem: Rectangle {
                        width: 64; height: 64; color: "#a0a090"
                        Rectangle { anchors.fill: parent; anchors.margins: 8; radius: 12; color: "#607060" }
                    }
                }
            }
        }
        Repeater3D {
            model: 12; eulerRotation.y: window.turn
            Model {
                required property int index
                source: ["#Sphere", "#Cube", "#Cylinder"][index % 3]
                position: Qt.vector3d(230 * Math.cos(index * Math.PI / 6), 40, 230 * Math.sin(index * Math.PI / 6))
                scale: Qt.vector3d(0.8, 0.8, 0.8)
                materials: PrincipledMaterial {
                    baseColor: Qt.hsva(index / 12, 0.6, 0.9, 1); opacity: index % 4 == 3 ? 0.6 : 1
                    metalness: index % 2 * 0.6; roughness: 0.25 + index / 24; clearcoatAmount: index % 3 == 0 ? 1 : 0
                }
            }
        }
    }
    Rectangle {
        x: 12; y: 12; width: 120; height: 28; radius: 8; opacity: 0.8
        gradient: Gradient { GradientStop { position: 0; color: "white" } GradientStop { position: 1; color: "teal" } }
    }
}
"""


def main() -> None:
    frames = int(sys.argv[1])
    application = QGuiApplication()
    QQuickWindow.setGraphicsApi(QSGRendererInterface.GraphicsApi.Vulkan)
    engine = QQmlEngine()
    component = QQmlComponent(engine)
    component.setData(SCENE, QUrl())
    window = component.create()
    if not isinstance(window, QQuickWindow):
        sys.exit(component.errorString())
    while not window.isExposed():
        application.processEvents()
    for frame in range(1, frames + 1):
        window.setProperty("turn", 40 * frame / frames)
        # This draws a frame, and waits for it.
        picture = window.grabWindow()
    pixels = picture.convertToFormat(QImage.Format.Format_RGBA8888)
    Path(sys.argv[2]).write_bytes(pixels.constBits())


if __name__ == "__main__":
    main()
