//! Tests of the whole driver, as an application sees it.
//! They share one executable, which links once.

mod api;
mod attachment_access;
mod attachments;
mod binaries;
mod binding;
mod command;
mod compute;
mod compute_extensions;
mod container;
mod control_flow;
mod coverage;
mod debugging;
mod descriptor_buffers;
mod environment;
mod external_sync;
mod fragment_extensions;
mod fragments;
mod generated;
mod images;
mod lasting_state;
mod lines;
mod loader;
mod pipeline_cache;
mod rays;
mod render_pass;
mod same_bytes;
mod scene;
mod shaders;
mod sparse;
mod stages;
mod sync;
mod transfer;
mod triangles;
mod wsi;
