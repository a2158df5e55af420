//! Tests of the whole driver, as an application sees it. They share one executable, which links once.

mod api;
mod images;
mod loader;
mod wsi;
