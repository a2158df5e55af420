//! A screen for the windows of programs under Wine, of which tests can take screenshots.

use harness::{SCREEN_FILE, ScratchDirectory, Xvfb};
use std::process::Command;

pub struct Screen {
    _server: Xvfb,
    /// Where the server keeps its pixels. It is dropped after the server.
    _directory: ScratchDirectory,
}

impl Screen {
    /// It must live until the command has ended.
    pub fn start_for(command: &mut Command) -> anyhow::Result<Screen> {
        let directory = ScratchDirectory::default();
        std::fs::create_dir(&directory.path)?;
        let server = Xvfb::start(&["-fbdir", directory.text(), "-nocursor"]);
        command
            .env("DISPLAY", &server.display)
            .env(SCREEN_FILE, format!("Z:{}/Xvfb_screen0", directory.text()));
        Ok(Screen {
            _server: server,
            _directory: directory,
        })
    }
}
