//! Qt Quick 3D, through PySide6, in a window.

use super::Report;
use super::trial::{Trial, value_after};
use crate::downloads::Python;
use crate::packages::Package;

/// Qt's plug-in for X needs these, and PySide6 does not bring them.
pub const PACKAGES: &[Package] = &[
    Package::with_program("xvfb", "Xvfb"),
    Package::with_library("libegl1", "libEGL.so.1"),
    Package::with_library("libdbus-1-3", "libdbus-1.so.3"),
    Package::with_library("libfontconfig1", "libfontconfig.so.1"),
    Package::with_library("libxcb-cursor0", "libxcb-cursor.so.0"),
    Package::with_library("libxcb-icccm4", "libxcb-icccm.so.4"),
    Package::with_library("libxcb-keysyms1", "libxcb-keysyms.so.1"),
    Package::with_library("libxcb-shape0", "libxcb-shape.so.0"),
    Package::with_library("libxkbcommon-x11-0", "libxkbcommon-x11.so.0"),
];

const PYSIDE: Python = Python {
    name: "qt",
    requirements: &["PySide6==6.12.0"],
};

pub const FRAMES: u32 = 5;
const SIZE: [u32; 2] = [640, 360];

pub fn draw(trial: &Trial) -> anyhow::Result<Report> {
    let mut command = trial.python(&[], &PYSIDE, "qt_quick3d.py")?;
    command
        .arg((FRAMES * trial.repeats).to_string())
        .arg("frame.rgba");
    let server = harness::Xvfb::start(&[]);
    // Without a thread of its own, Qt draws only the frames that the script asks for.
    command
        .env("DISPLAY", &server.display)
        .env("QSG_RENDER_LOOP", "basic")
        .env("QSG_INFO", "1");
    let (log, times) = trial.run(command.env("QT_QPA_PLATFORM", "xcb"))?;
    let output = Some(trial.picture("frame.rgba", SIZE)?);
    Ok(Report {
        renderer: value_after(&log, "Physical device 0:")?,
        times,
        output,
        finding: String::new(),
    })
}
