//! Tests of the whole driver, as an application sees it. They share one executable, which links once.

mod api;
mod attachment_access;
mod attachments;
mod binaries;
mod binding;
mod command;
mod compute;
mod container;
mod coverage;
mod debugging;
mod descriptor_buffers;
mod environment;
mod fragments;
mod generated;
mod images;
mod loader;
mod pipeline_cache;
mod render_pass;
mod same_bytes;
mod scene;
mod sparse;
mod stages;
mod sync;
mod transfer;
mod triangles;
mod wsi;
