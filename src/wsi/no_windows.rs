//! For a system whose windows the driver cannot present to. These types have no values.

use super::{Confirmation, Pacing, SwapchainShape};
use crate::resource::{Arena, Memory, Surface};
use ash::vk;
use std::convert::Infallible;
use std::sync::Arc;

pub struct Window(Infallible);

impl Window {
    pub(super) fn extent(&self) -> Result<Option<[u32; 2]>, vk::Result> {
        match self.0 {}
    }

    pub(super) fn is_presentable(&self) -> Result<bool, vk::Result> {
        match self.0 {}
    }

    pub(super) fn composite_alpha(&self) -> Result<vk::CompositeAlphaFlagsKHR, vk::Result> {
        match self.0 {}
    }

    pub(super) fn refreshes(&self) -> Option<Refreshes> {
        match self.0 {}
    }

    pub(super) fn presents_at_once(&self) -> bool {
        match self.0 {}
    }
}

pub(super) struct Presenter(Infallible);

impl Presenter {
    pub fn new(_: &Arc<Arena>, window: &Window, _: &SwapchainShape) -> Result<Self, vk::Result> {
        match window.0 {}
    }

    pub fn allocate(&mut self, _: &Arc<Arena>, _size: usize) -> Option<Memory> {
        match self.0 {}
    }

    pub fn show(&mut self, _image: u32, _: &Surface, _: Pacing) -> Result<(), vk::Result> {
        match self.0 {}
    }

    pub fn confirmation(&self) -> Option<Confirmation> {
        match self.0 {}
    }
}

pub(super) struct Refreshes(Infallible);

impl Refreshes {
    pub fn wait(&mut self, _may_have_passed: bool) -> Option<u64> {
        match self.0 {}
    }

    pub fn note_shown(&mut self, _refresh: Option<u64>) {
        match self.0 {}
    }
}
